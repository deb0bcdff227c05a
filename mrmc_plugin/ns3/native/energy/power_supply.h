// What a radio draws. Each figure is the experiment's if it set one, or else that of the scenario's
// own WifiRadioEnergyModel, or else the experiment's default.
//
// The battery is never asked for its charge here, as that would update it and move its timers.
#pragma once

#include "../api/c_linkage.h"
#include "battery_guard.h"

#include "ns3/energy-source.h"
#include "ns3/wifi-phy.h"
#include "ns3/wifi-radio-energy-model.h"
#include "ns3/wifi-tx-current-model.h"

#include <cmath>
#include <utility>

namespace mrmc {

// Older releases declare WifiPhyState outside their namespace.
namespace anywhere {
using namespace ns3;
using PhyState = WifiPhyState;
} // namespace anywhere
using anywhere::PhyState;

class PowerSupply {
  public:
    bool isDrained = false; // the battery that the experiment gave its node is flat

    PowerSupply(ns3::Ptr<ns3::WifiPhy> phy, const MrmcPowerProfile& profile)
        : m_phy(phy), m_profile(profile) {}

    bool HasOwnModel() const { return Model(); }

    // A model may be installed at any time.
    void Guard(const ns3::Time& ourLastBit) {
        if (Model() && std::exchange(m_guarded, Model()) != Model()) {
            const auto battery = Model()->m_source;
            m_guard = ns3::CreateObject<BatteryGuard>(*Model(), ourLastBit);
            battery->AppendDeviceEnergyModel(m_guard);
        }
    }

    // ns-3 can declare a battery flat, and yet leave the PHY on.
    bool IsFlat() const {
        const bool isRecharged = m_guard && m_guard->isRecharged;
        return isDrained ||
               (Model() && Model()->GetCurrentState() == PhyState::OFF && !isRecharged);
    }

    double TxW(double txPowerDbm) const {
        if (!Model() || m_profile.amplifier_efficiency.is_set) {
            const double radiatedW = std::pow(10, txPowerDbm / 10) / 1000;
            return Watts(PhyState::IDLE) + radiatedW / m_profile.amplifier_efficiency.value;
        }
        const auto& byPower = Model()->m_txCurrentModel;
        return Volts() * (byPower ? byPower->CalcTxCurrent(txPowerDbm) : Model()->GetTxCurrentA());
    }

    // In any state but TX.
    double Watts(PhyState state) const {
        using Own = ns3::WifiRadioEnergyModel;
        switch (state) {
        case PhyState::RX:
            return Volts() * Amperes(m_profile.rx_current_a, &Own::GetRxCurrentA);
        case PhyState::SLEEP:
            return Volts() * Amperes(m_profile.sleep_current_a, &Own::GetSleepCurrentA);
        case PhyState::CCA_BUSY:
            return Volts() * Amperes(m_profile.idle_current_a, &Own::GetCcaBusyCurrentA);
        case PhyState::SWITCHING:
            return Volts() * Amperes(m_profile.idle_current_a, &Own::GetSwitchingCurrentA);
        case PhyState::OFF:
            return 0;
        default:
            return Volts() * Amperes(m_profile.idle_current_a, &Own::GetIdleCurrentA);
        }
    }

  private:
    // ns-3 has no public way from a PHY to its energy model, nor from that to its battery.
    ns3::WifiRadioEnergyModel* Model() const {
        auto* model = PeekPointer(m_phy->m_wifiRadioEnergyModel);
        return model && model->m_source ? model : nullptr;
    }

    double Volts() const {
        const bool isOurs = m_profile.supply_v.is_set || !Model();
        return isOurs ? m_profile.supply_v.value : Model()->m_source->GetSupplyVoltage();
    }

    double Amperes(const MrmcSetting& setting, auto ownCurrent) const {
        return setting.is_set || !Model() ? setting.value : (Model()->*ownCurrent)();
    }

    ns3::Ptr<ns3::WifiPhy> m_phy;
    const MrmcPowerProfile& m_profile;
    const ns3::WifiRadioEnergyModel* m_guarded = nullptr;
    ns3::Ptr<BatteryGuard> m_guard;
};

} // namespace mrmc
