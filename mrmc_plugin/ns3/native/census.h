// Which of the simulation's devices can carry our frames.
#pragma once

#include "api.h"

#include "ns3/adhoc-wifi-mac.h"
#include "ns3/channel.h"
#include "ns3/node-list.h"
#include "ns3/node.h"
#include "ns3/wifi-net-device.h"
#include "ns3/wifi-phy.h"

#include <set>

namespace mrmc {

// By name, so that the plugin also builds against an ns-3 without the mesh module.
inline bool IsMeshInterface(ns3::Ptr<ns3::WifiNetDevice> device) {
    const ns3::TypeId type = device->GetMac()->GetInstanceTypeId();
    ns3::TypeId mesh;
    return ns3::TypeId::LookupByNameFailSafe("ns3::MeshWifiInterfaceMac", &mesh) &&
           (type == mesh || type.IsChildOf(mesh));
}

inline std::vector<ns3::Ptr<ns3::WifiNetDevice>> FindUsableDevices(MrmcLeftOut& leftOut) {
    std::vector<ns3::Ptr<ns3::WifiNetDevice>> found;
    for (auto node = ns3::NodeList::Begin(); node != ns3::NodeList::End(); ++node) {
        std::set<std::pair<uint32_t, double>> media;
        for (uint32_t i = 0; i < (*node)->GetNDevices(); ++i) {
            const auto device = ns3::DynamicCast<ns3::WifiNetDevice>((*node)->GetDevice(i));
            if (!device) {
                continue;
            }
            const bool talksToPeers =
                ns3::DynamicCast<ns3::AdhocWifiMac>(device->GetMac()) || IsMeshInterface(device);
            const auto phy = device->GetPhy();
            if (!talksToPeers || device->GetNPhys() != 1 || !phy->GetChannel()) {
                ++leftOut.infrastructureRadios;
            } else if (!media.emplace(phy->GetChannel()->GetId(), phy->GetFrequency()).second) {
                ++leftOut.duplicateRadios;
            } else {
                found.push_back(device);
            }
        }
        leftOut.nodes += media.empty();
    }
    return found;
}

} // namespace mrmc
