// Programs often fail a node by setting its IP interface down. Our frames use no IP, so we look.
#pragma once

#include "ns3/net-device.h"
#include "ns3/node.h"

#if __has_include("ns3/ipv4.h")
#include "ns3/ipv4.h"
#include "ns3/ipv6.h"
#endif

namespace mrmc {

#if __has_include("ns3/ipv4.h")

// Only virtual functions are called, so the plugin need not be linked with the internet module.
class IpState {
  public:
    explicit IpState(ns3::Ptr<ns3::NetDevice> device) : m_device(device) {}

    // A stack may be installed at any time.
    void Refresh() {
        m_v4.stack = Find<ns3::Ipv4>("ns3::Ipv4");
        m_v6.stack = Find<ns3::Ipv6>("ns3::Ipv6");
    }

    // An interface that was never up has not failed.
    bool WasSetDown() { return WasSetDown(m_v4) | WasSetDown(m_v6); }

  private:
    template <typename Ip> struct Watch {
        Ip* stack = nullptr;
        bool wasUp = false;
    };

    template <typename Ip> Ip* Find(const char* className) const {
        ns3::TypeId type;
        if (!ns3::TypeId::LookupByNameFailSafe(className, &type)) {
            return nullptr;
        }
        return static_cast<Ip*>(PeekPointer(m_device->GetNode()->GetObject<ns3::Object>(type)));
    }

    bool WasSetDown(auto& watch) const {
        if (!watch.stack) {
            return false;
        }
        // A mesh's interfaces share the IP interface of its mesh point. Number 0 is the loopback.
        const int32_t own = watch.stack->GetInterfaceForDevice(m_device);
        bool isUp = own >= 0 && watch.stack->IsUp(own);
        for (uint32_t any = 1; own < 0 && any < watch.stack->GetNInterfaces(); ++any) {
            isUp |= watch.stack->IsUp(any);
        }
        watch.wasUp |= isUp;
        return watch.wasUp && !isUp;
    }

    ns3::Ptr<ns3::NetDevice> m_device;
    Watch<ns3::Ipv4> m_v4;
    Watch<ns3::Ipv6> m_v6;
};

#else

class IpState {
  public:
    explicit IpState(ns3::Ptr<ns3::NetDevice>) {}
    void Refresh() {}
    bool WasSetDown() { return false; }
};

#endif

} // namespace mrmc
