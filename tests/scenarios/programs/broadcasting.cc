// Five nodes in a row, of which only neighbours hear each other. Node 0 broadcasts to UDP port
// 9000, and node 4 sends a unicast flow to node 3. It prints a line for each datagram that a socket
// gets.
#include "ns3/aodv-helper.h"
#include "ns3/command-line.h"
#include "ns3/double.h"
#include "ns3/flow-id-tag.h"
#include "ns3/internet-stack-helper.h"
#include "ns3/ipv4-address-helper.h"
#include "ns3/ipv6-address-helper.h"
#include "ns3/mobility-helper.h"
#include "ns3/socket.h"
#include "ns3/uinteger.h"
#include "ns3/yans-wifi-helper.h"

#include <set>

using namespace ns3;

constexpr uint16_t PORT = 9000;
std::string mode;
uint32_t bytes = 200;
Address group;

Ptr<Socket> Open(Ptr<Node> node) {
    const auto socket = Socket::CreateSocket(node, TypeId::LookupByName("ns3::UdpSocketFactory"));
    socket->SetAllowBroadcast(true);
    socket->SetIpRecvTtl(true);
    if (mode == "ipv6") {
        socket->BindToNetDevice(node->GetDevice(0));
    }
    return socket;
}

void Send(Ptr<Socket> socket, Address to, uint32_t number) {
    const std::vector<uint8_t> payload(bytes, number);
    const auto packet = Create<Packet>(payload.data(), bytes);
    packet->AddByteTag(FlowIdTag(number));
    socket->SendTo(packet, 0, to);
}

void Stream(Ptr<Node> node, Address to, double firstS) {
    const auto socket = Open(node);
    for (uint32_t number = 0; number < 10; ++number) {
        Simulator::Schedule(Seconds(firstS + 0.5 * number), &Send, socket, to, number);
    }
}

void Hear(Ptr<Socket> socket) {
    static std::set<std::pair<uint32_t, uint32_t>> relayed;
    Address from;
    while (const auto packet = socket->RecvFrom(from)) {
        std::vector<uint8_t> payload(packet->GetSize());
        packet->CopyData(payload.data(), payload.size());
        FlowIdTag tag;
        NS_ABORT_UNLESS(packet->FindFirstMatchingByteTag(tag));
        NS_ABORT_UNLESS(payload == std::vector<uint8_t>(bytes, tag.GetFlowId()));
        const uint32_t node = socket->GetNode()->GetId();
        std::cout << node << " " << tag.GetFlowId() << " ";
        mode == "ipv6" ? std::cout << Inet6SocketAddress::ConvertFrom(from).GetIpv6() << "\n"
                       : std::cout << InetSocketAddress::ConvertFrom(from).GetIpv4() << "\n";
        if (mode == "relays" && node == 2 && relayed.emplace(node, tag.GetFlowId()).second) {
            Simulator::Schedule(MilliSeconds(50), &Send, socket, group, tag.GetFlowId());
        }
    }
}

NetDeviceContainer Radios(NodeContainer nodes) {
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211a);
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager");
    YansWifiPhyHelper phy;
    phy.SetChannel(YansWifiChannelHelper::Default().Create());
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    return wifi.Install(phy, mac, nodes);
}

int main(int argc, char* argv[]) {
    double firstS = 3;
    CommandLine commandLine;
    commandLine.AddValue("mode", "two, subnet, ipv6, interfaces, aodv, relays or endless", mode);
    commandLine.AddValue("bytes", "Of a datagram", bytes);
    commandLine.AddValue("first", "When the first datagram goes", firstS);
    commandLine.Parse(argc, argv);
    Packet::EnableChecking();

    NodeContainer nodes(5);
    MobilityHelper mobility;
    mobility.SetPositionAllocator("ns3::GridPositionAllocator", "DeltaX", DoubleValue(40));
    mobility.Install(nodes);
    const NetDeviceContainer radios = Radios(nodes);
    InternetStackHelper internet;
    if (mode == "aodv") {
        internet.SetRoutingHelper(AodvHelper());
    }
    internet.Install(nodes);
    const auto addresses = Ipv4AddressHelper("10.1.0.0", "255.255.0.0").Assign(radios);
    if (mode == "interfaces") {
        const NodeContainer pair(nodes.Get(0), nodes.Get(1));
        Ipv4AddressHelper("10.2.0.0", "255.255.0.0").Assign(Radios(pair));
    }

    const bool isToSubnet = mode == "subnet" || mode == "aodv";
    group = InetSocketAddress(isToSubnet ? "10.1.255.255" : "255.255.255.255", PORT);
    if (mode == "ipv6") {
        Ipv6AddressHelper().AssignWithoutAddress(radios);
        group = Inet6SocketAddress("ff02::fb", PORT);
    }
    for (uint32_t i = 0; i < nodes.GetN(); ++i) {
        const auto socket = Open(nodes.Get(i));
        socket->SetRecvCallback(MakeCallback(&Hear));
        if (mode != "ipv6") {
            socket->Bind(InetSocketAddress(Ipv4Address::GetAny(), PORT));
        } else if (i != 2) { // which joins no group
            socket->Bind(Inet6SocketAddress("ff02::fb", PORT));
        } else {
            socket->Bind(Inet6SocketAddress(Ipv6Address::GetAny(), PORT));
        }
    }
    Stream(nodes.Get(0), group, firstS);
    if (mode == "two") {
        Stream(nodes.Get(4), group, firstS + 0.1);
    }
    if (mode != "ipv6") {
        Open(nodes.Get(3))->Bind(InetSocketAddress(Ipv4Address::GetAny(), PORT + 1));
        Stream(nodes.Get(4), InetSocketAddress(addresses.GetAddress(3), PORT + 1), 3.25);
    }
    if (mode != "endless") {
        Simulator::Stop(Seconds(12));
    }
    Simulator::Run();
    Simulator::Destroy();
}
