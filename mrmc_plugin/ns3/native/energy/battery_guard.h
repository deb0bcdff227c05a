// Keeps our frames from making a scenario's battery die early.
//
// WifiRadioEnergyModel::ChangeState updates the battery, which has the model set its timer for
// running flat. ChangeState then overwrites that timer's id without cancelling it. So each frame
// leaves a timer behind that goes off as if the radio had gone on sending. We cancel those that our
// own frames leave. The scenario's stay, as they would without us.
#pragma once

#include "ns3/device-energy-model.h"
#include "ns3/energy-source.h"
#include "ns3/simulator.h"
#include "ns3/wifi-radio-energy-model.h"

namespace ns3::energy {} // namespace ns3::energy

namespace mrmc {

namespace anywhere {
using namespace ns3;
using namespace ns3::energy;
using Consumer = DeviceEnergyModel;
using Battery = EnergySource;
} // namespace anywhere

// It draws nothing. The battery tells it of each update, just after it has told the radio's model.
class BatteryGuard : public anywhere::Consumer {
  public:
    BatteryGuard(const ns3::WifiRadioEnergyModel& model, const ns3::Time& ourLastBit)
        : m_model(model), m_ourLastBit(ourLastBit) {}

    void HandleEnergyChanged() override {
        if (m_model.m_nPendingChangeState > 0) {
            ns3::Simulator::ScheduleNow(&BatteryGuard::ResetTimers, this,
                                        m_model.m_switchToOffEvent);
        }
    }

    void SetEnergySource(ns3::Ptr<anywhere::Battery>) override {}
    double GetTotalEnergyConsumption() const override { return 0; }
    void ChangeState(int) override {}
    void HandleEnergyDepletion() override {}
    void HandleEnergyRecharged() override {}

  private:
    void ResetTimers(ns3::EventId timer) {
        const bool isOurDoing = ns3::Simulator::Now() <= m_ourLastBit + ns3::MicroSeconds(100);
        if (!isOurDoing) {
            return;
        }
        if (timer != m_model.m_switchToOffEvent) {
            timer.Cancel();
        }
        // The true timer may be rounded up past the last joule, on which ns-3 aborts. An update
        // just before it finds the battery flat in time.
        const ns3::Time left =
            ns3::Simulator::GetDelayLeft(m_model.m_switchToOffEvent) - ns3::MicroSeconds(1);
        ns3::Simulator::Remove(m_lastUpdate);
        if (left.IsStrictlyPositive()) {
            m_lastUpdate = ns3::Simulator::Schedule(left, &anywhere::Battery::UpdateEnergySource,
                                                    m_model.m_source);
        }
    }

    ns3::EventId m_lastUpdate;
    const ns3::WifiRadioEnergyModel& m_model;
    const ns3::Time& m_ourLastBit;
};

} // namespace mrmc
