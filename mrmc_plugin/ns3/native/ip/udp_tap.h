// Stands between one node's UDP and its IP. There a datagram is still whole and has yet to be
// routed, so carrying it sets off neither IP's fragmentation nor a routing protocol's own flood.
#pragma once

#include "../radio/carriage.h"
#include "../radio/radio.h"
#include "versions.h"

#include <set>

namespace mrmc {

template <typename Ip> class UdpTap {
  public:
    UdpTap(ns3::Ptr<typename Ip::Stack> stack, Carriage& carriage, Radios& radios)
        : m_node(stack->template GetObject<ns3::Node>()->GetId()), m_carriage(carriage),
          m_radios(radios), m_stack(stack),
          m_below(Ip::Divert(*stack->template GetObject<ns3::UdpL4Protocol>(),
                             ns3::MakeCallback(&UdpTap::OnSend, this))) {}

    UdpTap(const UdpTap&) = delete; // ns-3's callback holds its address

  private:
    void OnSend(ns3::Ptr<ns3::Packet> datagram, typename Ip::Address from, typename Ip::Address to,
                uint8_t protocol, ns3::Ptr<typename Ip::Route> route) {
        const int32_t interface = m_stack->GetInterfaceForAddress(from);
        if (!Ip::IsGroup(*m_stack, to) || !GoesOnTheAir(interface)) {
            m_below(datagram, from, to, protocol, route);
            return;
        }
        const uint16_t port = PortOf(*datagram);
        if (!IsCopy(*datagram, port, interface)) {
            m_carriage.Take(m_node, port, Carried(datagram->Copy(), from, to));
        }
        if (!m_carriage.Carries(port)) {
            m_below(datagram, from, to, protocol, route);
        }
    }

    // A socket that is bound to a group's address names no interface.
    bool GoesOnTheAir(int32_t interface) const {
        return interface < 0 ? m_radios.byNode.contains(m_node)
                             : m_radios.Serves(m_stack->GetNetDevice(interface));
    }

    // UDP sends a broadcast once on each interface, and all of those are one datagram.
    bool IsCopy(const ns3::Packet& datagram, uint16_t port, int32_t interface) {
        constexpr size_t UDP_HEADER_BYTES = 8;
        const Sent sent{ns3::Simulator::Now(), port, BytesOf(datagram).substr(UDP_HEADER_BYTES)};
        if (sent == m_last && m_lastInterfaces.insert(interface).second) {
            return true;
        }
        m_last = sent;
        m_lastInterfaces = {interface};
        return false;
    }

    // Receivers get the sender's own packet, whose tags and metadata no bytes could carry.
    CarriedPacket Carried(ns3::Ptr<ns3::Packet> datagram, typename Ip::Address from,
                          typename Ip::Address to) const {
        const auto header = Ip::HeaderFor(*datagram, from, to);
        const auto whole = datagram->Copy();
        whole->AddHeader(header);
        return {BytesOf(*whole), [datagram, header, &radios = m_radios](uint32_t node) {
                    HandOver(*ns3::NodeList::GetNode(node), radios, *datagram, header);
                }};
    }

    // Offers a datagram to a node's sockets on one radio after another, until one takes it.
    static void HandOver(const ns3::Node& node, const Radios& radios, const ns3::Packet& datagram,
                         const typename Ip::Header& header) {
        const auto stack = node.GetObject<typename Ip::Stack>();
        const auto udp = node.GetObject<ns3::UdpL4Protocol>();
        for (uint32_t i = 0; stack && udp && i < stack->GetNInterfaces(); ++i) {
            const bool listens = stack->IsUp(i) && radios.Serves(stack->GetNetDevice(i)) &&
                                 Ip::HasJoined(*stack, header.GetDestination(), i);
            if (listens && udp->Receive(datagram.Copy(), header, stack->GetInterface(i)) ==
                               ns3::IpL4Protocol::RX_OK) {
                return;
            }
        }
    }

    using Sent = std::tuple<ns3::Time, uint16_t, std::string>; // its time, port and payload

    uint32_t m_node;
    Carriage& m_carriage;
    Radios& m_radios;
    ns3::Ptr<typename Ip::Stack> m_stack;
    typename Ip::DownTarget m_below;
    Sent m_last;
    std::set<int32_t> m_lastInterfaces;
};

} // namespace mrmc
