// Notices when a program fails a node by setting its IP interface down. Our frames use no IP, so
// that alone would not stop them.
#pragma once

#include "../radio/usability.h"

#ifdef MRMC_HAS_INTERNET
#include "ns3/ipv4.h"
#include "ns3/ipv6.h"
#endif

namespace mrmc {

#ifdef MRMC_HAS_INTERNET

class InterfaceState {
  public:
    explicit InterfaceState(ns3::Ptr<ns3::WifiNetDevice> device) : m_device(device) {}

    // A stack may be installed at any time.
    void Refresh() {
        m_version4.stack = m_device->GetNode()->GetObject<ns3::Ipv4>();
        m_version6.stack = m_device->GetNode()->GetObject<ns3::Ipv6>();
    }

    // An interface that was never up has not failed.
    bool WasSetDown() { return WasSetDown(m_version4) | WasSetDown(m_version6); }

  private:
    template <typename Ip> struct Watch {
        ns3::Ptr<Ip> stack;
        bool wasUp = false;
    };

    bool WasSetDown(auto& watch) const {
        bool isUp = false;
        for (uint32_t i = 0; watch.stack && i < watch.stack->GetNInterfaces(); ++i) {
            isUp |= watch.stack->IsUp(i) && SendsThrough(watch.stack->GetNetDevice(i), m_device);
        }
        watch.wasUp |= isUp;
        return watch.wasUp && !isUp;
    }

    ns3::Ptr<ns3::WifiNetDevice> m_device;
    Watch<ns3::Ipv4> m_version4;
    Watch<ns3::Ipv6> m_version6;
};

#else

class InterfaceState {
  public:
    explicit InterfaceState(ns3::Ptr<ns3::WifiNetDevice>) {}
    void Refresh() {}
    bool WasSetDown() { return false; }
};

#endif

} // namespace mrmc
