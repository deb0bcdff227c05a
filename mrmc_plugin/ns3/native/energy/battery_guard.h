// Keeps our frames from tripping ns-3's model of a scenario's battery. It has three traps:
//
// - WifiRadioEnergyModel::ChangeState updates the battery, which has the model set its timer for
//   running flat. ChangeState then overwrites that timer's id without cancelling it. So each frame
//   leaves a timer behind that goes off as if the radio had gone on sending. We cancel those that
//   our own frames leave. The scenario's stay, as they would without us.
// - If that update finds the battery low, the PHY is switched off halfway through a change of its
//   state, and aborts. We switch it off just afterwards.
// - ChangeState asserts that a radio has not used more than its battery held at first, which a
//   harvester makes untrue.
//
// Until our first frame, every event happens as it would without us.
#pragma once

#include "ns3/device-energy-model.h"
#include "ns3/energy-source.h"
#include "ns3/simulator.h"
#include "ns3/wifi-radio-energy-model.h"

#include <cmath>

namespace ns3::energy {} // namespace ns3::energy

namespace mrmc {

namespace anywhere {
using namespace ns3;
using namespace ns3::energy;
using Consumer = DeviceEnergyModel;
using Battery = EnergySource;
} // namespace anywhere

// A battery as its radio's model gets to see it: the same, but with no initial charge to exceed.
class RechargeableView : public anywhere::Battery {
  public:
    explicit RechargeableView(ns3::Ptr<anywhere::Battery> battery) : m_battery(battery) {}

    double GetInitialEnergy() const override { return HUGE_VAL; }
    double GetSupplyVoltage() const override { return m_battery->GetSupplyVoltage(); }
    double GetRemainingEnergy() override { return m_battery->GetRemainingEnergy(); }
    double GetEnergyFraction() override { return m_battery->GetEnergyFraction(); }
    void UpdateEnergySource() override { m_battery->UpdateEnergySource(); }

  private:
    ns3::Ptr<anywhere::Battery> m_battery;
};

// A consumer that draws nothing, so that it hears of each update just after the radio's model does.
class BatteryGuard : public anywhere::Consumer {
  public:
    // ns-3's model stays off for good once it has been, even when its PHY is on again.
    bool isRecharged = false;

    BatteryGuard(ns3::WifiRadioEnergyModel& model, const ns3::Time& ourLastBit)
        : m_model(model), m_battery(PeekPointer(model.m_source)), m_ourLastBit(ourLastBit) {
        m_model.m_source = ns3::CreateObject<RechargeableView>(m_model.m_source);
        Postpone(m_model.m_energyDepletionCallback);
        Postpone(m_model.m_energyRechargedCallback);
    }

    void HandleEnergyChanged() override {
        if (m_model.m_nPendingChangeState > 0) {
            ns3::Simulator::ScheduleNow(&BatteryGuard::ResetTimers, this,
                                        m_model.m_switchToOffEvent);
        }
    }

    void HandleEnergyDepletion() override { isRecharged = false; }
    void HandleEnergyRecharged() override { isRecharged = true; }

    void SetEnergySource(ns3::Ptr<anywhere::Battery>) override {}
    double GetTotalEnergyConsumption() const override { return 0; }
    void ChangeState(int) override {}

  private:
    // Another radio on the battery, or the program's own frame, may be the one that finds it low.
    void Postpone(ns3::Callback<void>& callback) {
        if (callback.IsNull()) {
            return;
        }
        callback = {[this, usual = callback] {
            if (m_ourLastBit.IsStrictlyNegative()) {
                usual();
            } else {
                ns3::Simulator::ScheduleNow([usual] { usual(); });
            }
        }};
    }

    void ResetTimers(ns3::EventId timer) {
        const bool isOurDoing = ns3::Simulator::Now() <= m_ourLastBit + ns3::MicroSeconds(100);
        if (!isOurDoing) {
            return;
        }
        if (timer != m_model.m_switchToOffEvent) {
            timer.Cancel();
        }
        // ns-3 aborts on an update that finds more than the last joule gone. One just before that
        // finds the battery flat in time, whatever else draws on it.
        const double drawW = m_battery->CalculateTotalCurrent() * m_battery->GetSupplyVoltage();
        const double leftS = m_battery->GetRemainingEnergy() / drawW - 1e-6;
        ns3::Simulator::Remove(m_lastUpdate);
        if (0 < leftS && leftS < FAR_OFF_S) {
            m_lastUpdate = ns3::Simulator::Schedule(
                ns3::Seconds(leftS), &anywhere::Battery::UpdateEnergySource, m_battery);
        }
    }

    static constexpr double FAR_OFF_S = 1e9; // ns-3's clock ends at 9e9 s

    ns3::EventId m_lastUpdate;
    ns3::WifiRadioEnergyModel& m_model;
    anywhere::Battery* m_battery; // which owns this guard
    const ns3::Time& m_ourLastBit;
};

} // namespace mrmc
