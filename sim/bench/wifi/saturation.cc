// Prints the Mbit/s of UDP payload that ns-3 delivers to one receiver from stations that always
// have more to send. saturation.ts puts the same question to our model.
#include <iostream>

#include "ns3/core-module.h"
#include "ns3/mobility-module.h"
#include "ns3/network-module.h"
#include "ns3/propagation-module.h"
#include "ns3/wifi-module.h"

using namespace ns3;

static const uint32_t IP_AND_UDP_BYTES = 28;
static const uint16_t ETHER_TYPE_IP = 0x0800;
static const double WARM_UP_S = 1;
static uint64_t received = 0;

static bool Receive(Ptr<NetDevice>, Ptr<const Packet> packet, uint16_t, const Address&) {
  if (Simulator::Now().GetSeconds() >= WARM_UP_S) received += packet->GetSize() - IP_AND_UDP_BYTES;
  return true;
}

static void Fill(Ptr<WifiNetDevice> device, Address to, uint32_t bytes) {
  Ptr<WifiMac> mac = device->GetMac();
  Ptr<WifiMacQueue> queue = mac->GetTxopQueue(mac->GetQosSupported() ? AC_BE : AC_BE_NQOS);
  for (uint32_t queued = queue->GetNPackets(); queued < 80; queued++)
    device->Send(Create<Packet>(bytes + IP_AND_UDP_BYTES), to, ETHER_TYPE_IP);
  Simulator::Schedule(MilliSeconds(10), &Fill, device, to, bytes);
}

int main(int argc, char* argv[]) {
  std::string preset = "802.11a";
  uint32_t stations = 1, bytes = 1200;
  bool unicast = false, hidden = false;
  double seconds = 10;
  CommandLine line;
  line.AddValue("preset", "802.11a, 802.11g, 802.11n or halow, at its default rates", preset);
  line.AddValue("stations", "how many send", stations);
  line.AddValue("bytes", "the UDP payload", bytes);
  line.AddValue("unicast", "send to the receiver's own address", unicast);
  line.AddValue("hidden", "the senders do not hear each other", hidden);
  line.AddValue("seconds", "how long to measure", seconds);
  line.Parse(argc, argv);

  // ns-3 has no 802.11ah. On 2 MHz that is 802.11n with a tenth of the clock and a shorter slot, so
  // 802.11n stands in for it, and the result is divided by ten.
  const bool isHalow = preset == "halow";
  const double slowdown = isHalow ? 10 : 1;

  // No frame grows too old, since the question is what the channel carries.
  Config::SetDefault("ns3::WifiMacQueue::MaxDelay", TimeValue(Seconds(1000)));
  NodeContainer nodes(stations + 1);
  MobilityHelper().Install(nodes);
  auto place = [&](uint32_t node) { return nodes.Get(node)->GetObject<MobilityModel>(); };
  auto loss = CreateObject<MatrixPropagationLossModel>();
  loss->SetDefaultLoss(hidden ? 200 : 50);
  for (uint32_t node = 1; node <= stations; node++) loss->SetLoss(place(0), place(node), 50);
  auto channel = CreateObject<YansWifiChannel>();
  channel->SetPropagationLossModel(loss);
  channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());
  YansWifiPhyHelper phy;
  phy.SetChannel(channel);

  const bool isG = preset == "802.11g", isN = isHalow || preset == "802.11n";
  const std::string ofdm = isG ? "ErpOfdmRate" : "OfdmRate";
  if (isN) phy.Set("ChannelSettings", StringValue("{36, 20, BAND_5GHZ, 0}"));
  WifiHelper wifi;
  wifi.SetStandard(isN ? WIFI_STANDARD_80211n : isG ? WIFI_STANDARD_80211g : WIFI_STANDARD_80211a);
  const std::string unicastMode = isHalow ? "HtMcs4" : isN ? "HtMcs7" : ofdm + "36Mbps";
  wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager",
                               "DataMode", StringValue(unicastMode),
                               "NonUnicastMode", StringValue(isHalow ? "HtMcs0" : ofdm + "6Mbps"));
  WifiMacHelper mac;
  mac.SetType("ns3::AdhocWifiMac", "BE_MaxAmpduSize", UintegerValue(0));
  NetDeviceContainer devices = wifi.Install(phy, mac, nodes);
  for (uint32_t node = 0; isHalow && node <= stations; node++) {
    auto device = DynamicCast<WifiNetDevice>(devices.Get(node));
    device->GetPhy()->SetSlot(NanoSeconds(5200));
    device->GetMac()->GetQosTxop(AC_BE)->SetAifsn(2);
  }

  devices.Get(0)->SetReceiveCallback(MakeCallback(&Receive));
  const Address group = devices.Get(0)->GetMulticast(Ipv4Address("239.77.0.1"));
  for (uint32_t node = 1; node <= stations; node++) {
    Simulator::Schedule(MilliSeconds(node), &Fill, DynamicCast<WifiNetDevice>(devices.Get(node)),
                        unicast ? devices.Get(0)->GetAddress() : group, bytes);
  }
  Simulator::Stop(Seconds(WARM_UP_S + seconds));
  Simulator::Run();
  std::cout << 8e-6 * received / seconds / slowdown << std::endl;
  Simulator::Destroy();
}
