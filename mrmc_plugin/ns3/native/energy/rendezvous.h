// Sends messages while radios sleep. Every radio on a message's channel wakes for it. Those of a
// protocol wait for one moment in each period, and those of control keep their own turns.
#pragma once

#include "../radio/tx_scheduler.h"

#include <map>

namespace mrmc {

class Rendezvous {
  public:
    Rendezvous(Radios& radios, TxScheduler& scheduler, DutyCycle& duty)
        : m_radios(radios), m_scheduler(scheduler), m_duty(duty) {}

    void Hold(const Radio& radio, Frame message) {
        if (message.type == FrameType::CONTROL) {
            Meet({{&radio, std::move(message)}});
            return;
        }
        if (m_held.empty()) {
            m_scheduler.After(UntilWaking(), radio.node,
                              [this] { Meet(std::exchange(m_held, {})); });
        }
        m_held.emplace_back(&radio, std::move(message));
    }

  private:
    using Held = std::vector<std::pair<const Radio*, Frame>>;

    static constexpr double PHASE = 0.9; // of the period, by when nodes have stopped listening

    ns3::Time UntilWaking() const {
        const ns3::Time period = ns3::Seconds(m_duty.Settings().period_s);
        const ns3::Time first = m_duty.configuredAt + ns3::Seconds(PHASE * period.GetSeconds());
        const ns3::Time now = ns3::Simulator::Now();
        return NextAt(first - m_duty.PowerUpTime(), period) - now;
    }

    void Meet(const Held& held) {
        const ns3::Time lead = m_duty.PowerUpTime(), start = ns3::Simulator::Now() + lead;
        std::map<uint32_t, ns3::Time> turns; // by channel object
        for (const auto& [radio, message] : held) {
            if (radio->IsOn()) {
                ns3::Time& turn = turns[radio->medium.channelObject];
                m_scheduler.SendAfter(lead + turn, *radio, message);
                turn += radio->device->SafeSpacing(Pack(message).size());
            }
        }
        for (const Radio& radio : m_radios.all) {
            if (const auto own = turns.find(radio.medium.channelObject); own != turns.end()) {
                m_duty.Add(radio.index, {Need::CONTROL, 0, start, start + own->second});
            }
        }
    }

    Radios& m_radios;
    TxScheduler& m_scheduler;
    DutyCycle& m_duty;
    Held m_held;
};

} // namespace mrmc
