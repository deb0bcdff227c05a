// Counts a program's unicast UDP and TCP packets, from IP at their sender to IP at their receiver.
// Unlike ns-3's FlowMonitor it adds no tag and no timer, so the program cannot notice it.
#pragma once

#include "../api/c_linkage.h"
#include "versions.h"

#include "ns3/simulator.h"

#include <map>

namespace mrmc {

class OwnFlows {
  public:
    MrmcOwnFlows totals{};

    template <typename Ip> void Watch(typename Ip::Stack& stack) {
        stack.TraceConnectWithoutContext("SendOutgoing",
                                         ns3::MakeBoundCallback(&OnSent<Ip>, this, &stack));
        stack.TraceConnectWithoutContext("LocalDeliver",
                                         ns3::MakeBoundCallback(&OnDelivered<Ip>, this));
    }

  private:
    // A packet's uid is not enough, as a program may send one packet again, and TCP may split one.
    using Key = std::tuple<uint64_t, uint16_t, std::string>;

    template <typename Ip>
    static Key KeyOf(const typename Ip::Header& header, const ns3::Packet& segment) {
        constexpr uint32_t PORTS_AND_SEQUENCE_BYTES = 8;
        return {segment.GetUid(), Ip::NumberOf(header), BytesOf(segment, PORTS_AND_SEQUENCE_BYTES)};
    }

    template <typename Ip>
    static void OnSent(OwnFlows* self, typename Ip::Stack* stack, const typename Ip::Header& header,
                       ns3::Ptr<const ns3::Packet> segment, uint32_t) {
        constexpr uint16_t AODV_PORT = 654; // its replies and errors are routing, and no flow
        const uint8_t protocol = Ip::ProtocolOf(header);
        const bool isFlow = protocol == TCP || (protocol == UDP && PortOf(*segment) != AODV_PORT);
        const auto to = header.GetDestination();
        if (isFlow && !to.IsLocalhost() && !Ip::IsGroup(*stack, to)) {
            self->ForgetTheLost();
            self->m_underWay[KeyOf<Ip>(header, *segment)] = ns3::Simulator::Now();
            ++self->totals.sent;
            self->totals.last_sent_s = ns3::Simulator::Now().GetSeconds();
        }
    }

    template <typename Ip>
    static void OnDelivered(OwnFlows* self, const typename Ip::Header& header,
                            ns3::Ptr<const ns3::Packet> segment, uint32_t) {
        if (const auto sent = self->m_underWay.extract(KeyOf<Ip>(header, *segment))) {
            ++self->totals.received;
            self->totals.delay_sum_s += (ns3::Simulator::Now() - sent.mapped()).GetSeconds();
        }
    }

    void ForgetTheLost() {
        if (m_underWay.size() >= m_pruneAt) {
            const ns3::Time longAgo = ns3::Simulator::Now() - ns3::Seconds(120);
            std::erase_if(m_underWay, [&](const auto& entry) { return entry.second < longAgo; });
            m_pruneAt = 2 * m_underWay.size() + 64;
        }
    }

    std::map<Key, ns3::Time> m_underWay;
    size_t m_pruneAt = 0;
};

} // namespace mrmc
