// 802.11s mesh points on a grid, each with interfaces on several channels, and one UDP echo.
#include "ns3/applications-module.h"
#include "ns3/core-module.h"
#include "ns3/internet-module.h"
#include "ns3/mesh-module.h"
#include "ns3/mobility-module.h"
#include "ns3/wifi-net-device.h"
#include "ns3/yans-wifi-helper.h"

using namespace ns3;

int main(int argc, char* argv[]) {
    uint32_t side = 4;
    uint32_t interfaces = 2;
    CommandLine commandLine;
    commandLine.AddValue("side", "Nodes along each side", side);
    commandLine.AddValue("interfaces", "Radios on each mesh point", interfaces);
    commandLine.Parse(argc, argv);

    NodeContainer nodes(side * side);
    MobilityHelper mobility;
    mobility.SetPositionAllocator("ns3::GridPositionAllocator", "GridWidth", UintegerValue(side),
                                  "DeltaX", DoubleValue(30), "DeltaY", DoubleValue(30));
    mobility.Install(nodes);

    YansWifiPhyHelper phy;
    phy.SetChannel(YansWifiChannelHelper::Default().Create());
    MeshHelper mesh = MeshHelper::Default();
    mesh.SetStackInstaller("ns3::Dot11sStack");
    mesh.SetSpreadInterfaceChannels(MeshHelper::ZERO_CHANNEL);
    mesh.SetNumberOfInterfaces(interfaces);
    const NetDeviceContainer points = mesh.Install(phy, nodes);

    for (auto point = points.Begin(); point != points.End(); ++point) {
        uint16_t channel = 36;
        for (const auto& device : DynamicCast<MeshPointDevice>(*point)->GetInterfaces()) {
            const auto mac = DynamicCast<WifiNetDevice>(device)->GetMac();
            DynamicCast<MeshWifiInterfaceMac>(mac)->SwitchFrequencyChannel(channel);
            channel += 4;
        }
    }

    InternetStackHelper().Install(nodes);
    const auto addresses = Ipv4AddressHelper("10.1.0.0", "255.255.0.0").Assign(points);
    UdpEchoServerHelper(7).Install(nodes.Get(0));
    UdpEchoClientHelper client(addresses.GetAddress(0), 7);
    client.SetAttribute("MaxPackets", UintegerValue(1000));
    client.Install(nodes.Get(nodes.GetN() - 1)).Start(Seconds(1.3));

    Simulator::Stop(Seconds(20));
    Simulator::Run();
    Simulator::Destroy();
}
