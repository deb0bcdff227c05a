// Follows a PHY's states as ns-3's own energy model does, but with no timer, and books the joules.
#pragma once

#include "power_supply.h"

#include "ns3/simulator.h"
#include "ns3/wifi-phy-listener.h"

#include <functional>
#include <memory>
#include <optional>

namespace mrmc {

class EnergyMeter : public ns3::WifiPhyListener {
  public:
    using Account = double MrmcRadioCounters::*;

    // Told of each transmission's airtime and joules. Returns where they belong.
    std::function<Account(ns3::Time, double)> onTransmission;
    std::function<void()> onSwitch;

    EnergyMeter(ns3::Ptr<ns3::WifiPhy> phy, const PowerSupply& supply) : m_supply(supply) {
        Enter(phy->IsStateOff()     ? PhyState::OFF
              : phy->IsStateSleep() ? PhyState::SLEEP
                                    : PhyState::IDLE);
        Register(*phy);
    }

    // Books the time until now, and sends what follows to `counters`.
    void BookTo(MrmcRadioCounters* counters) {
        Book();
        BookReception(&MrmcRadioCounters::other_traffic_energy_j);
        m_counters = counters;
    }

    // All that it has booked until now, to any account.
    double SpentJ() {
        Book();
        return m_spentJ;
    }

    void AddWakeEnergy(double energyJ) {
        m_spentJ += energyJ;
        if (m_counters) {
            m_counters->idle_energy_j += energyJ;
        }
    }

    // Call this as a reception ends, or just after, if the frame was ours.
    void ClaimReception() {
        Book();
        BookReception(&MrmcRadioCounters::rx_energy_j);
    }

    void NotifyTxStart(ns3::Time duration, double txPowerDbm) override {
        Enter(PhyState::TX, duration);
        m_txW = m_supply.TxW(txPowerDbm);
        // This only logs the frame and picks its account. Book adds the joules later.
        m_account = onTransmission(duration, m_txW * duration.GetSeconds());
    }

    void NotifySwitchingStart(ns3::Time duration) override {
        Enter(PhyState::SWITCHING, duration);
        onSwitch();
    }

    void NotifyCcaBusyStart(ns3::Time duration, ns3::WifiChannelListType,
                            const std::vector<ns3::Time>&) override {
        // The PHY also tells of signals that arrive while it sends, sleeps or is off.
        if (!IsIn(PhyState::TX) && !IsIn(PhyState::SLEEP) && !IsIn(PhyState::OFF)) {
            Enter(PhyState::CCA_BUSY, duration);
        }
    }

    void NotifyRxStart(ns3::Time) override {
        Enter(PhyState::RX);
        BookReception(&MrmcRadioCounters::other_traffic_energy_j);
    }

    void NotifyRxEndOk() override { Enter(PhyState::IDLE); }
    void NotifySleep() override { Enter(PhyState::SLEEP); }
    void NotifyWakeup() override { Enter(PhyState::IDLE); }
    void NotifyOff() override { Enter(PhyState::OFF); }
    void NotifyOn() override { Enter(PhyState::IDLE); }

    // The signature depends on ns-3's release.
    void NotifyRxEndError() { Enter(PhyState::IDLE); }
    void NotifyRxEndError(const ns3::WifiTxVector&) { Enter(PhyState::IDLE); }

  private:
    void Register(auto& phy) {
        if constexpr (requires { phy.RegisterListener(m_handle); }) {
            phy.RegisterListener(m_handle);
        } else {
            phy.RegisterListener(m_handle.get());
        }
    }

    bool IsIn(PhyState state) const { return m_state == state && ns3::Simulator::Now() < m_until; }

    void Enter(PhyState state, std::optional<ns3::Time> duration = std::nullopt) {
        Book();
        m_state = state;
        m_until = duration ? ns3::Simulator::Now() + *duration : ns3::Time::Max();
        m_account = state == PhyState::SLEEP ? &MrmcRadioCounters::sleep_energy_j
                                             : &MrmcRadioCounters::idle_energy_j;
    }

    // Adds the latest reception's joules to an account, now that it is known whose frame it was.
    void BookReception(Account account) {
        if (const double energyJ = std::exchange(m_receptionJ, 0); m_counters) {
            m_counters->*account += energyJ;
        }
    }

    // Adds the joules since the last booking to the account of the PHY's state.
    void Book() {
        const ns3::Time now = ns3::Simulator::Now();
        const ns3::Time since = std::exchange(m_bookedUntil, now);
        const bool wasFlat = std::exchange(m_wasFlat, m_supply.IsFlat());
        if (!m_counters || now == since || (wasFlat && m_wasFlat)) {
            return;
        }
        const ns3::Time inState = Max(Min(now, m_until) - since, ns3::Time());
        const double watts = m_state == PhyState::TX ? m_txW : m_supply.Watts(m_state);
        const bool isResting = m_state == PhyState::SLEEP || m_state == PhyState::OFF;
        m_counters->on_s += isResting ? 0 : (now - since).GetSeconds();
        const double energyJ = watts * inState.GetSeconds();
        if (m_state == PhyState::RX) {
            m_receptionJ += energyJ;
        } else {
            m_counters->*m_account += energyJ;
        }
        const double idleJ = m_supply.Watts(PhyState::IDLE) * (now - since - inState).GetSeconds();
        m_counters->idle_energy_j += idleJ;
        m_spentJ += energyJ + idleJ;
    }

    const PowerSupply& m_supply;
    std::shared_ptr<ns3::WifiPhyListener> m_handle{this, [](auto*) {}}; // the PHY holds it weakly
    MrmcRadioCounters* m_counters = nullptr;
    PhyState m_state = PhyState::IDLE;
    ns3::Time m_until = ns3::Time::Max(); // after which it is idle
    ns3::Time m_bookedUntil = ns3::Simulator::Now();
    Account m_account = nullptr;
    double m_txW = 0;
    double m_spentJ = 0;
    double m_receptionJ = 0; // of the latest frame, until it is known whose that was
    bool m_wasFlat = false;
};

} // namespace mrmc
