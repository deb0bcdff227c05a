// Attaches to the IP stacks of a user's program. An ns-3 without its internet module has none.
#pragma once

#include "../radio/carriage.h"
#include "../radio/radio.h"

#ifdef MRMC_HAS_INTERNET
#include "own_flows.h"
#include "udp_tap.h"
#endif

namespace mrmc {

#ifdef MRMC_HAS_INTERNET

class IpStacks {
  public:
    IpStacks(Carriage& carriage, Radios& radios) : m_carriage(carriage), m_radios(radios) {}

    // A stack may be installed at any time.
    void Scan() {
        for (auto node = ns3::NodeList::Begin(); node != ns3::NodeList::End(); ++node) {
            Attach(**node, m_version4);
            Attach(**node, m_version6);
        }
    }

    MrmcOwnFlows OwnFlowTotals() const { return m_ownFlows.totals; }

  private:
    template <typename Ip> void Attach(ns3::Node& node, std::map<uint32_t, UdpTap<Ip>>& taps) {
        const auto stack = node.GetObject<typename Ip::Stack>();
        if (stack && node.GetObject<ns3::UdpL4Protocol>() &&
            taps.try_emplace(node.GetId(), stack, m_carriage, m_radios).second) {
            m_ownFlows.Watch<Ip>(*stack);
        }
    }

    Carriage& m_carriage;
    Radios& m_radios;
    OwnFlows m_ownFlows;
    std::map<uint32_t, UdpTap<Version4>> m_version4;
    std::map<uint32_t, UdpTap<Version6>> m_version6;
};

#else

class IpStacks {
  public:
    IpStacks(Carriage&, Radios&) {}
    void Scan() {}
    MrmcOwnFlows OwnFlowTotals() const { return {}; }
};

#endif

} // namespace mrmc
