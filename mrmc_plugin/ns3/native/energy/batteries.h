// Gives each node a battery that all its radios draw on, and ends the node when that is flat.
//
// A battery is looked at only when it could be flat, had its radios drawn their most since the last
// look. So one that outlasts the run costs nothing.
#pragma once

#include "../radio/tx_scheduler.h"

namespace mrmc {

class Batteries {
  public:
    explicit Batteries(Radios& radios) : m_radios(radios) {}

    // Every node that has no battery yet gets a full one.
    void Use(double capacityJ) {
        m_capacityJ = capacityJ;
        Scan();
    }

    // Connects the devices that have appeared.
    void Scan() {
        for (; m_capacityJ && m_connected < m_radios.devices.size(); ++m_connected) {
            Device& device = m_radios.devices[m_connected];
            Battery& battery = m_byNode[device.node];
            battery.devices.push_back(&device);
            battery.spentBeforeJ += device.meter.SpentJ();
            Look(device.node, ++battery.generation);
        }
    }

    double LeftJ(uint32_t node) const {
        const auto found = m_byNode.find(node);
        if (found == m_byNode.end()) {
            return INFINITY;
        }
        double leftJ = m_capacityJ + found->second.spentBeforeJ;
        for (Device* device : found->second.devices) {
            leftJ -= device->meter.SpentJ();
        }
        return std::max(0.0, leftJ);
    }

    double FlatAfterS(uint32_t node) const {
        const auto found = m_byNode.find(node);
        return found == m_byNode.end() ? INFINITY : found->second.flatAfterS;
    }

  private:
    // A battery is flat once it would not last this long, which is less than any data frame.
    static constexpr double RESOLUTION_S = 1e-4;
    static constexpr double LONGEST_TIMER_S = 1e6; // ns-3's clock ends after 292 years

    struct Battery {
        std::vector<Device*> devices;
        ns3::Time fullAt = ns3::Simulator::Now();
        double spentBeforeJ = 0; // by its devices, before they were connected
        double flatAfterS = INFINITY;
        uint32_t generation = 0; // a further device makes the pending look void
    };

    void Look(uint32_t node, uint32_t generation) {
        Battery& battery = m_byNode[node];
        if (generation != battery.generation) {
            return;
        }
        const double leftJ = LeftJ(node);
        double mostW = 0;
        for (Device* device : battery.devices) {
            mostW += device->MostW();
        }
        if (leftJ > mostW * RESOLUTION_S) {
            const ns3::Time wait = ns3::Seconds(std::min(leftJ / mostW, LONGEST_TIMER_S));
            TxScheduler::StartTimer(wait, node, [=, this] { Look(node, generation); });
            return;
        }
        const double lastedS = (ns3::Simulator::Now() - battery.fullAt).GetSeconds();
        battery.flatAfterS = std::min(battery.flatAfterS, lastedS);
        for (Device* device : battery.devices) {
            device->Switch(false);
            device->supply.isDrained = true;
        }
    }

    Radios& m_radios;
    double m_capacityJ = 0;
    size_t m_connected = 0; // of the devices, which are only ever appended
    std::map<uint32_t, Battery> m_byNode;
};

} // namespace mrmc
