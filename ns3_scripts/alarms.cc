// Sensors on a grid. One broadcasts an alarm to UDP port 9000 twice a second, which alone reaches
// only its neighbours. Another sends its readings to the next node.
#include "ns3/applications-module.h"
#include "ns3/core-module.h"
#include "ns3/internet-module.h"
#include "ns3/mobility-module.h"
#include "ns3/yans-wifi-helper.h"

using namespace ns3;

constexpr uint32_t DATAGRAMS = 100, DATAGRAM_BYTES = 200;

void SendFrom(Ptr<Node> node, InetSocketAddress to, Time start) {
    OnOffHelper sender("ns3::UdpSocketFactory", to);
    sender.SetConstantRate(DataRate(2 * 8 * DATAGRAM_BYTES), DATAGRAM_BYTES);
    sender.SetAttribute("MaxBytes", UintegerValue(DATAGRAMS * DATAGRAM_BYTES));
    sender.Install(node).Start(start);
}

ApplicationContainer ListenAt(NodeContainer nodes, uint16_t port) {
    const InetSocketAddress any(Ipv4Address::GetAny(), port);
    return PacketSinkHelper("ns3::UdpSocketFactory", any).Install(nodes);
}

int main() {
    NodeContainer nodes(25);
    MobilityHelper mobility;
    mobility.SetPositionAllocator("ns3::GridPositionAllocator", "GridWidth", UintegerValue(5),
                                  "DeltaX", DoubleValue(20), "DeltaY", DoubleValue(20));
    mobility.Install(nodes);

    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211a);
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager");
    YansWifiPhyHelper phy;
    phy.SetChannel(YansWifiChannelHelper::Default().Create());
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    const NetDeviceContainer devices = wifi.Install(phy, mac, nodes);
    InternetStackHelper().Install(nodes);
    const auto addresses = Ipv4AddressHelper("10.1.0.0", "255.255.0.0").Assign(devices);

    const ApplicationContainer listeners = ListenAt(nodes, 9000);
    ListenAt(nodes.Get(23), 9001);
    SendFrom(nodes.Get(0), InetSocketAddress(Ipv4Address::GetBroadcast(), 9000), Seconds(5));
    SendFrom(nodes.Get(24), InetSocketAddress(addresses.GetAddress(23), 9001), Seconds(5.2));

    Simulator::Stop(Seconds(60));
    Simulator::Run();
    uint64_t heard = 0;
    for (uint32_t i = 0; i < listeners.GetN(); ++i) {
        heard += DynamicCast<PacketSink>(listeners.Get(i))->GetTotalRx() / DATAGRAM_BYTES;
    }
    std::cout << "alarms heard: " << heard << " of " << DATAGRAMS * (nodes.GetN() - 1) << "\n";
    Simulator::Destroy();
}
