// The modes at which a device can broadcast on the band and width that it is tuned to now.
#pragma once

#include "usability.h"

#include <map>
#include <utility>

namespace mrmc {

inline double RateMbps(const ns3::WifiTxVector& vector) {
    return vector.GetMode().GetDataRate(vector) / 1e6;
}

inline double RateMbps(ns3::Ptr<ns3::WifiNetDevice> device, ns3::WifiMode mode) {
    return mode.GetDataRate(BroadcastWidthMhz(device, mode)) / 1e6;
}

// Returns how the device would send a broadcast if `mode` were its NonUnicastMode.
inline ns3::WifiTxVector BroadcastVector(ns3::Ptr<ns3::WifiNetDevice> device, ns3::WifiMode mode) {
    ns3::WifiMacHeader header(ns3::WIFI_MAC_DATA);
    header.SetAddr1(ns3::Mac48Address::GetBroadcast());
    const auto manager = device->GetRemoteStationManager();
    const ns3::WifiMode own = std::exchange(manager->m_nonUnicastMode, mode);
    const auto vector = manager->GetDataTxVector(header, device->GetPhy()->GetChannelWidth());
    manager->m_nonUnicastMode = own;
    return vector;
}

// A PHY that has changed band still lists the modes of the old one, and may even default to one.
inline bool SuitsBand(ns3::WifiMode mode, ns3::WifiPhyBand band) {
    switch (mode.GetModulationClass()) {
    case ns3::WIFI_MOD_CLASS_DSSS:
    case ns3::WIFI_MOD_CLASS_HR_DSSS:
    case ns3::WIFI_MOD_CLASS_ERP_OFDM:
        return band == ns3::WIFI_PHY_BAND_2_4GHZ;
    case ns3::WIFI_MOD_CLASS_OFDM:
    case ns3::WIFI_MOD_CLASS_VHT:
        return band != ns3::WIFI_PHY_BAND_2_4GHZ;
    default:
        return true;
    }
}

// Returns the device's modes from before 802.11n, by their rates in Mb/s.
inline std::map<double, ns3::WifiMode> LegacyModes(ns3::Ptr<ns3::WifiNetDevice> device) {
    std::map<double, ns3::WifiMode> modes;
    for (const ns3::WifiMode& mode : device->GetPhy()->GetModeList()) {
        if (SuitsBand(mode, device->GetPhy()->GetPhyBand())) {
            modes.emplace(RateMbps(device, mode), mode);
        }
    }
    return modes;
}

// Returns the mode to use in place of the device's own, if any. That is the one with the wanted
// rate. Failing that, an own mode of another band gives way to one as fast, or to the slowest.
inline std::optional<ns3::WifiMode> ModeInstead(ns3::Ptr<ns3::WifiNetDevice> device,
                                                double wantedMbps) {
    const auto modes = LegacyModes(device);
    if (modes.contains(wantedMbps)) {
        return modes.at(wantedMbps);
    }
    const ns3::WifiMode own = BroadcastMode(device);
    if (SuitsBand(own, device->GetPhy()->GetPhyBand())) {
        return std::nullopt;
    }
    const auto asFast = modes.find(RateMbps(device, own));
    return (asFast == modes.end() ? modes.begin() : asFast)->second;
}

} // namespace mrmc
