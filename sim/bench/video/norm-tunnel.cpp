// Carries UDP datagrams from one host's loopback to others' as the messages of a NORM stream,
// since Debian ships NORM only as a library. It prints a line once it is ready.
//
//   norm-tunnel INTERFACE GROUP PORT NODE LOOPBACK_PORT NAME=NUMBER...
//
// Node 1 sends, and the others receive. norm.ts describes the settings.
#include <arpa/inet.h>
#include <normApi.h>
#include <poll.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <functional>

constexpr unsigned SEGMENT_BYTES = 1160;  // With NORM's header, a datagram is 1,200 bytes.
constexpr unsigned BUFFER_BYTES = 4 << 20;
constexpr int IDLE_MS = 45;  // Longer than the time between two frames.
constexpr int MAX_CODE_PACKETS = 255;  // Video and parity, in the fast 8-bit code.
constexpr int SENDER_NODE = 1;

using Setting = std::function<int(const char*)>;

// As it is written to the stream, up to the end of what `bytes` holds.
static struct {
  uint16_t length;
  char bytes[UINT16_MAX];
} message;

static void require(bool ok, const char* what) {
  if (ok) return;
  fprintf(stderr, "Error: cannot %s\n", what);
  exit(1);
}

static void sayReady() {
  puts("ready");
  fflush(stdout);
}

static void runSender(NormSessionHandle session, int input, const Setting& setting) {
  NormSetTxRate(session, 1000.0 * setting("kbps"));
  if (setting("congestionControl")) {
    NormSetCongestionControl(session, true);
    NormSetTxRateBounds(session, 100e3, 1000.0 * setting("kbps"));
  }
  // The default, 0.5 s, would put off the first repairs for seconds.
  NormSetGrttEstimate(session, 0.01);
  if (setting("maxRoundTripMs")) NormSetGrttMax(session, setting("maxRoundTripMs") / 1000.0);
  NormSetGroupSize(session, 10);
  // Receivers ask at once. Waiting for one another saved few bytes, and made frames late.
  NormSetBackoffFactor(session, 0);
  // Live video cannot wait for the slowest receiver.
  NormSetFlowControl(session, 0);
  const int block = setting("blockPackets");
  require(NormStartSender(session, NormGetRandomSessionId(), BUFFER_BYTES, SEGMENT_BYTES, block,
                          std::min(2 * block, MAX_CODE_PACKETS - block)),
          "start the sender");
  NormObjectHandle stream = NormStreamOpen(session, setting("streamBytes"));
  require(stream != NORM_OBJECT_INVALID, "open the stream");
  NormStreamSetPushEnable(stream, true);
  sayReady();

  for (pollfd readable{input, POLLIN, 0};;) {
    for (NormEvent ignored; NormGetNextEvent(NormGetInstance(session), &ignored, false);) {
      if (ignored.type == NORM_EVENT_INVALID) break;
    }
    if (poll(&readable, 1, IDLE_MS) == 0) {
      NormStreamFlush(stream, false, NORM_FLUSH_ACTIVE);
      continue;
    }
    message.length = recv(input, message.bytes, sizeof message.bytes, 0);
    NormStreamWrite(stream, reinterpret_cast<char*>(&message), sizeof message.length + message.length);
    NormStreamFlush(stream, true, NORM_FLUSH_PASSIVE);
  }
}

// Passes on each whole message that the stream has ready.
static void drain(NormObjectHandle stream, int output, const sockaddr_in& to) {
  static unsigned held = 0;
  static bool inStep = false;
  while (inStep || (inStep = NormStreamSeekMsgStart(stream))) {
    unsigned count = sizeof message.length + (held < sizeof message.length ? 0 : message.length) - held;
    if (!NormStreamRead(stream, reinterpret_cast<char*>(&message) + held, &count)) {
      // NORM gave up on a part of the stream.
      inStep = false;
      held = 0;
      continue;
    }
    if (count == 0) return;
    held += count;
    if (held < sizeof message.length + message.length) continue;
    sendto(output, message.bytes, message.length, 0, reinterpret_cast<const sockaddr*>(&to), sizeof to);
    held = 0;
  }
}

static void runReceiver(NormSessionHandle session, int output, const sockaddr_in& to, const Setting& setting) {
  NormSetSilentReceiver(session, setting("silent"));
  NormSetDefaultSyncPolicy(session, NORM_SYNC_STREAM);
  require(NormStartReceiver(session, BUFFER_BYTES), "start the receiver");
  NormSetRxSocketBuffer(session, BUFFER_BYTES);
  sayReady();
  for (NormEvent event; NormGetNextEvent(NormGetInstance(session), &event);) {
    if (event.type == NORM_RX_OBJECT_UPDATED) drain(event.object, output, to);
  }
}

int main(int count, char** words) {
  require(count > 6, "understand the arguments");
  const auto setting = [&](const char* name) {
    const size_t length = strlen(name);
    for (int index = 6; index < count; index++) {
      const char* word = words[index];
      if (!strncmp(word, name, length) && word[length] == '=') return atoi(word + length + 1);
    }
    return 0;
  };
  NormSessionHandle session = NormCreateSession(NormCreateInstance(), words[2], atoi(words[3]), atoi(words[4]));
  require(session != NORM_SESSION_INVALID, "make a session");
  require(NormSetMulticastInterface(session, words[1]), "use the interface");

  const int udp = socket(AF_INET, SOCK_DGRAM, 0);
  const sockaddr_in loopback{AF_INET, htons(atoi(words[5])), {htonl(INADDR_LOOPBACK)}, {}};
  if (atoi(words[4]) != SENDER_NODE) {
    runReceiver(session, udp, loopback, setting);
    return 1;
  }
  setsockopt(udp, SOL_SOCKET, SO_RCVBUF, &BUFFER_BYTES, sizeof BUFFER_BYTES);
  require(bind(udp, reinterpret_cast<const sockaddr*>(&loopback), sizeof loopback) == 0, "listen");
  runSender(session, udp, setting);
}
