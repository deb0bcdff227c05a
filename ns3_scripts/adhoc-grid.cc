// 802.11b nodes on a square grid. OLSR routes one UDP flow from corner to corner.
#include "ns3/applications-module.h"
#include "ns3/core-module.h"
#include "ns3/internet-module.h"
#include "ns3/mobility-module.h"
#include "ns3/olsr-helper.h"
#include "ns3/yans-wifi-helper.h"

using namespace ns3;

int main(int argc, char* argv[]) {
    uint32_t side = 5;
    double spacingM = 30;
    std::string load = "20kbps";
    CommandLine commandLine;
    commandLine.AddValue("side", "Nodes along each side", side);
    commandLine.AddValue("spacing", "Metres between neighbours", spacingM);
    commandLine.AddValue("load", "The flow's rate", load);
    commandLine.Parse(argc, argv);

    NodeContainer nodes(side * side);
    MobilityHelper mobility;
    mobility.SetPositionAllocator("ns3::GridPositionAllocator", "GridWidth", UintegerValue(side),
                                  "DeltaX", DoubleValue(spacingM), "DeltaY", DoubleValue(spacingM));
    mobility.Install(nodes);

    const StringValue rate("DsssRate11Mbps");
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211b);
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "DataMode", rate, "NonUnicastMode",
                                 rate);
    YansWifiPhyHelper phy;
    phy.SetChannel(YansWifiChannelHelper::Default().Create());
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    const NetDeviceContainer devices = wifi.Install(phy, mac, nodes);

    InternetStackHelper internet;
    internet.SetRoutingHelper(OlsrHelper());
    internet.Install(nodes);
    const auto addresses = Ipv4AddressHelper("10.1.0.0", "255.255.0.0").Assign(devices);

    const InetSocketAddress farCorner(addresses.GetAddress(nodes.GetN() - 1), 9);
    OnOffHelper flow("ns3::UdpSocketFactory", farCorner);
    flow.SetConstantRate(DataRate(load));
    flow.Install(nodes.Get(0));
    const auto sinks =
        PacketSinkHelper("ns3::UdpSocketFactory", farCorner).Install(nodes.Get(nodes.GetN() - 1));

    Simulator::Stop(Seconds(30));
    Simulator::Run();
    std::cout << "The flow delivered " << DynamicCast<PacketSink>(sinks.Get(0))->GetTotalRx()
              << " bytes\n";
    Simulator::Destroy();
}
