// Walkers with 802.11g radios. AODV routes a few UDP flows between them.
#include "ns3/aodv-helper.h"
#include "ns3/applications-module.h"
#include "ns3/core-module.h"
#include "ns3/internet-module.h"
#include "ns3/mobility-module.h"
#include "ns3/yans-wifi-helper.h"

using namespace ns3;

int main(int argc, char* argv[]) {
    uint32_t walkers = 20;
    uint32_t flows = 3;
    CommandLine commandLine;
    commandLine.AddValue("walkers", "How many nodes", walkers);
    commandLine.AddValue("flows", "How many UDP flows", flows);
    commandLine.Parse(argc, argv);

    NodeContainer nodes(walkers);
    const StringValue anywhere("ns3::UniformRandomVariable[Min=0|Max=110]");
    const auto field =
        CreateObjectWithAttributes<RandomRectanglePositionAllocator>("X", anywhere, "Y", anywhere);
    MobilityHelper mobility;
    mobility.SetPositionAllocator(field);
    mobility.SetMobilityModel("ns3::RandomWaypointMobilityModel", "PositionAllocator",
                              PointerValue(field), "Speed",
                              StringValue("ns3::UniformRandomVariable[Min=1|Max=2]"));
    mobility.Install(nodes);

    const StringValue rate("ErpOfdmRate6Mbps");
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211g);
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "DataMode", rate, "NonUnicastMode",
                                 rate);
    YansWifiPhyHelper phy;
    phy.SetChannel(YansWifiChannelHelper::Default().Create());
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    const NetDeviceContainer devices = wifi.Install(phy, mac, nodes);

    InternetStackHelper internet;
    internet.SetRoutingHelper(AodvHelper());
    internet.Install(nodes);
    const auto addresses = Ipv4AddressHelper("10.1.0.0", "255.255.0.0").Assign(devices);

    for (uint32_t sink = 0; sink < flows; ++sink) {
        const InetSocketAddress address(addresses.GetAddress(sink), 9);
        PacketSinkHelper("ns3::UdpSocketFactory", address).Install(nodes.Get(sink));
        OnOffHelper flow("ns3::UdpSocketFactory", address);
        flow.SetConstantRate(DataRate("8kbps"), 128);
        flow.Install(nodes.Get(walkers - 1 - sink)).Start(MilliSeconds(500 + 37 * sink));
    }

    Simulator::Stop(Seconds(40));
    Simulator::Run();
    Simulator::Destroy();
}
