// What differs between IPv4 and IPv6, so that the rest of this folder is written once for both.
#pragma once

#include "ns3/ipv4-interface.h"
#include "ns3/ipv4-l3-protocol.h"
#include "ns3/ipv4-route.h"
#include "ns3/ipv6-interface.h"
#include "ns3/ipv6-l3-protocol.h"
#include "ns3/ipv6-route.h"
#include "ns3/socket.h"
#include "ns3/udp-l4-protocol.h"

namespace mrmc {

constexpr uint8_t TCP = 6, UDP = 17;
constexpr uint8_t USUAL_HOP_LIMIT = 64;

struct Version4 {
    using Stack = ns3::Ipv4L3Protocol;
    using Address = ns3::Ipv4Address;
    using Header = ns3::Ipv4Header;
    using Route = ns3::Ipv4Route;
    using DownTarget = ns3::IpL4Protocol::DownTargetCallback;

    // Has UDP hand its datagrams to `target`, and returns what it handed them to until now.
    static DownTarget Divert(ns3::UdpL4Protocol& udp, DownTarget target) {
        const DownTarget before = udp.GetDownTarget();
        udp.SetDownTarget(target);
        return before;
    }

    // Whether it is a multicast or a broadcast address, also of one of the node's subnets.
    static bool IsGroup(const Stack& stack, Address to) {
        for (uint32_t i = 0; i < stack.GetNInterfaces(); ++i) {
            for (uint32_t j = 0; j < stack.GetNAddresses(i); ++j) {
                const auto own = stack.GetAddress(i, j);
                if (to == own.GetBroadcast() && to != own.GetLocal()) {
                    return true;
                }
            }
        }
        return to.IsBroadcast() || to.IsMulticast();
    }

    // ns-3's IPv4 keeps no list of groups, and takes them all.
    static bool HasJoined(const Stack&, Address, uint32_t) { return true; }

    // Makes a datagram's header as IP would, which uses up the tags that its socket gave it.
    static Header HeaderFor(ns3::Packet& datagram, Address from, Address to) {
        ns3::SocketIpTtlTag ttl;
        ns3::SocketIpTosTag tos;
        Header header;
        header.SetSource(from);
        header.SetDestination(to);
        header.SetProtocol(UDP);
        header.SetPayloadSize(datagram.GetSize());
        header.SetTtl(datagram.RemovePacketTag(ttl) ? ttl.GetTtl() : USUAL_HOP_LIMIT);
        header.SetTos(datagram.RemovePacketTag(tos) ? tos.GetTos() : 0);
        return header;
    }

    static uint8_t ProtocolOf(const Header& header) { return header.GetProtocol(); }
    static uint16_t NumberOf(const Header& header) { return header.GetIdentification(); }
};

struct Version6 {
    using Stack = ns3::Ipv6L3Protocol;
    using Address = ns3::Ipv6Address;
    using Header = ns3::Ipv6Header;
    using Route = ns3::Ipv6Route;
    using DownTarget = ns3::IpL4Protocol::DownTargetCallback6;

    static DownTarget Divert(ns3::UdpL4Protocol& udp, DownTarget target) {
        const DownTarget before = udp.GetDownTarget6();
        udp.SetDownTarget6(target);
        return before;
    }

    static bool IsGroup(const Stack&, Address to) { return to.IsMulticast(); }

    static bool HasJoined(const Stack& stack, Address group, uint32_t interface) {
        return group.IsAllNodesMulticast() ||
               (group.IsAllRoutersMulticast() && stack.IsForwarding(interface)) ||
               stack.IsRegisteredMulticastAddress(group) ||
               stack.IsRegisteredMulticastAddress(group, interface);
    }

    static Header HeaderFor(ns3::Packet& datagram, Address from, Address to) {
        ns3::SocketIpv6HopLimitTag limit;
        ns3::SocketIpv6TclassTag trafficClass;
        Header header;
        header.SetSource(from);
        header.SetDestination(to);
        header.SetNextHeader(UDP);
        header.SetPayloadLength(datagram.GetSize());
        header.SetHopLimit(datagram.RemovePacketTag(limit) ? limit.GetHopLimit() : USUAL_HOP_LIMIT);
        header.SetTrafficClass(datagram.RemovePacketTag(trafficClass) ? trafficClass.GetTclass()
                                                                      : 0);
        return header;
    }

    static uint8_t ProtocolOf(const Header& header) { return header.GetNextHeader(); }
    static uint16_t NumberOf(const Header&) { return 0; } // only its fragments have one
};

// The first bytes of a packet, or all of them.
inline std::string BytesOf(const ns3::Packet& packet, uint32_t most = UINT32_MAX) {
    std::string bytes(std::min(most, packet.GetSize()), 0);
    packet.CopyData(reinterpret_cast<uint8_t*>(bytes.data()), bytes.size());
    return bytes;
}

// Where a UDP or TCP segment goes.
inline uint16_t PortOf(const ns3::Packet& segment) {
    uint8_t ports[4]{};
    segment.CopyData(ports, sizeof ports);
    return ports[2] << 8 | ports[3];
}

} // namespace mrmc
