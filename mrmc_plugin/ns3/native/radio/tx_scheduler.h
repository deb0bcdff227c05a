// Everything that we still mean to send, so that a measurement can wait for the last frame.
#pragma once

#include "../api/clock.h"
#include "../energy/sleep_schedule.h"

namespace mrmc {

class TxScheduler {
  public:
    TxScheduler(DutyCycle& duty, SleepSchedule& sleep) : m_duty(duty), m_sleep(sleep) {}

    void After(ns3::Time delay, uint32_t node, Action action) {
        ++m_waiting;
        StartTimer(delay, node, [this, action = std::move(action)] {
            --m_waiting;
            action();
        });
    }

    // For a forwarder, which knows best whether its timers mean to send anything.
    static void StartTimer(ns3::Time delay, uint32_t node, Action action) {
        ++Clock::ownTimers;
        ns3::Simulator::ScheduleWithContext(node, delay, &TxScheduler::Fire, std::move(action));
    }

    // Hands a frame to its radio as soon as that is awake. A radio that is off loses it.
    void Send(const Radio& radio, Frame frame, Action onLeft) {
        if (!radio.IsOn()) {
            return;
        }
        const ns3::Time untilReady = radio.device->UntilReady();
        if (!radio.device->IsAwake() || untilReady.IsStrictlyPositive()) {
            SendAfter(Max(untilReady, ns3::NanoSeconds(1)), radio, frame, onLeft);
            return;
        }
        m_sleep.Stamp(radio.node, frame);
        radio.device->Send(frame, std::move(onLeft));
    }

    void SendAfter(ns3::Time delay, const Radio& radio, const Frame& frame, Action onLeft = {}) {
        m_duty.AddInstant(radio.index, ns3::Simulator::Now() + delay);
        After(delay, radio.node, [=, this, &radio] { Send(radio, frame, onLeft); });
    }

    bool IsEmpty() const { return m_waiting == 0; }

  private:
    static void Fire(const Action& action) {
        --Clock::ownTimers;
        action();
    }

    DutyCycle& m_duty;
    SleepSchedule& m_sleep;
    size_t m_waiting = 0;
};

} // namespace mrmc
