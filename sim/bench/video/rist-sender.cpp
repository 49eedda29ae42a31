// Sends the UDP datagrams that come to a loopback port by RIST's simple profile, and prints a line
// once it is ready. ristsender does the same, but it falls ever further behind the requests of
// eight receivers. Only the library can shorten the sender's turn, which cures that.
//
//   rist-sender LOOPBACK_PORT URL
#include <arpa/inet.h>
#include <librist/librist.h>

#include <cstdio>
#include <cstdlib>

constexpr int TURN_MS = 1;
constexpr int SOCKET_BUFFER_BYTES = 4 << 20;

int main(int count, char** words) {
  if (count != 3) return 2;
  const int udp = socket(AF_INET, SOCK_DGRAM, 0);
  const sockaddr_in loopback{AF_INET, htons(atoi(words[1])), {htonl(INADDR_LOOPBACK)}, {}};
  setsockopt(udp, SOL_SOCKET, SO_RCVBUF, &SOCKET_BUFFER_BYTES, sizeof SOCKET_BUFFER_BYTES);

  rist_ctx* sender;
  rist_peer_config* settings = nullptr;
  rist_peer* peer;
  if (bind(udp, reinterpret_cast<const sockaddr*>(&loopback), sizeof loopback) ||
      rist_sender_create(&sender, RIST_PROFILE_SIMPLE, 0, nullptr) ||
      rist_jitter_max_set(sender, TURN_MS) || rist_parse_address2(words[2], &settings) ||
      rist_peer_create(sender, &peer, settings) || rist_start(sender)) {
    fprintf(stderr, "Error: cannot send from port %s to %s\n", words[1], words[2]);
    return 1;
  }
  puts("ready");
  fflush(stdout);

  for (char datagram[2048];;) {
    rist_data_block block{};
    block.payload = datagram;
    block.payload_len = recv(udp, datagram, sizeof datagram, 0);
    rist_sender_data_write(sender, &block);
  }
}
