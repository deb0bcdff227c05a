// Which of the simulation's Wi-Fi devices can carry our frames, and on which medium.
#pragma once

#include "ns3/adhoc-wifi-mac.h"
#include "ns3/channel.h"
#include "ns3/mobility-model.h"
#include "ns3/node.h"
#include "ns3/wifi-net-device.h"
#include "ns3/wifi-phy.h"
#include "ns3/wifi-remote-station-manager.h"

#include <compare>
#include <string>

namespace mrmc {

// By name, so that the plugin also builds against an ns-3 that lacks the class's module.
inline bool IsA(ns3::Ptr<ns3::Object> object, const char* className) {
    const ns3::TypeId type = object->GetInstanceTypeId();
    ns3::TypeId wanted;
    return ns3::TypeId::LookupByNameFailSafe(className, &wanted) &&
           (type == wanted || type.IsChildOf(wanted));
}

inline bool IsMeshInterface(ns3::Ptr<ns3::WifiNetDevice> device) {
    return IsA(device->GetMac(), "ns3::MeshWifiInterfaceMac");
}

// Whether the device of one of a node's IP interfaces is this radio, or the mesh point above it.
inline bool SendsThrough(ns3::Ptr<ns3::NetDevice> device, ns3::Ptr<ns3::WifiNetDevice> radio) {
    return device == radio || (device->GetInstanceTypeId().GetName() == "ns3::MeshPointDevice" &&
                               IsMeshInterface(radio));
}

inline ns3::WifiMode BroadcastMode(ns3::Ptr<ns3::WifiNetDevice> device) {
    return device->GetRemoteStationManager()->GetNonUnicastMode();
}

// A broadcast takes as much of the channel as its mode can use.
inline double BroadcastWidthMhz(ns3::Ptr<ns3::WifiNetDevice> device, ns3::WifiMode mode) {
    const auto modulation = mode.GetModulationClass();
    const double widestMhz = modulation < ns3::WIFI_MOD_CLASS_HT    ? 20
                             : modulation == ns3::WIFI_MOD_CLASS_HT ? 40
                                                                    : 160;
    return std::min<double>(widestMhz, device->GetPhy()->GetChannelWidth());
}

// Names an unusable device's kind, in the plural. Empty if the device can be used.
inline std::string WhyUnusable(ns3::Ptr<ns3::WifiNetDevice> device) {
    if (!device->GetMac() || device->GetNPhys() == 0) {
        return "Wi-Fi devices with no MAC or no PHY";
    }
    if (IsA(device->GetMac(), "ns3::ApWifiMac") || IsA(device->GetMac(), "ns3::StaWifiMac")) {
        return "radios of access points and stations";
    }
    if (device->GetNPhys() > 1) {
        return "multi-link devices";
    }
    if (!IsA(device->GetMac(), "ns3::AdhocWifiMac") && !IsMeshInterface(device)) {
        return "radios whose MAC is a " + device->GetMac()->GetInstanceTypeId().GetName();
    }
    if (!device->GetPhy()->GetChannel()) {
        return "radios that are attached to no channel";
    }
    if (!device->GetPhy()->GetMobility() && !device->GetNode()->GetObject<ns3::MobilityModel>()) {
        return "radios of nodes with no mobility model";
    }
    if (const auto mode = BroadcastMode(device);
        !mode.IsAllowed(BroadcastWidthMhz(device, mode), 1)) {
        return "radios whose NonUnicastMode is not valid at their channel's width";
    }
    return "";
}

// Radios on the same medium can decode each other's broadcasts.
struct Medium {
    uint32_t channelObject = 0;
    double tuning = 0;

    auto operator<=>(const Medium&) const = default;

    // Yans goes by the channel's number alone. Otherwise the primary 20 MHz decides, at any width.
    static Medium Of(ns3::Ptr<ns3::WifiPhy> phy) {
        const uint32_t object = phy->GetChannel()->GetId();
        if (IsA(phy, "ns3::YansWifiPhy")) {
            return {object, double(phy->GetChannelNumber())};
        }
        const auto& channel = phy->GetOperatingChannel();
        return {object, phy->GetChannelWidth() >= 40
                            ? double(channel.GetPrimaryChannelCenterFrequency(20))
                            : double(phy->GetFrequency())};
    }
};

} // namespace mrmc
