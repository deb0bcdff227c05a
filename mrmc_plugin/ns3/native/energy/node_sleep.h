// Turns what one node's forwarder is about to do into the times at which its radios are awake.
#pragma once

#include "../protocol/sleep.h"
#include "sleep_schedule.h"

namespace mrmc {

class NodeSleep : public Sleep {
  public:
    NodeSleep(uint32_t node, Radios& radios, DutyCycle& duty, SleepSchedule& schedule)
        : m_node(node), m_radios(radios), m_duty(duty), m_schedule(schedule) {}

    Duration BeginPeriod() override { return DurationOf(m_schedule.Begin(m_node)); }

    std::optional<Duration> UntilSlot(const Frame& frame, uint32_t slot) override {
        const auto until = m_schedule.UntilSlot(m_node, frame, slot);
        return until ? std::optional(DurationOf(*until)) : std::nullopt;
    }

    void WakeToSend(Channel channel, Duration delay) override {
        if (const Radio* radio = m_radios.Find(m_node, channel)) {
            m_duty.AddInstant(radio->index, In(delay));
        }
    }

    // For as long as the node's protocol is at work on a broadcast.
    void StayAwake(bool stays) {
        if (stays) {
            m_schedule.KeepAwake(m_node,
                                 {Need::PROTOCOL, 0, ns3::Simulator::Now(), ns3::Time::Max()});
        } else {
            m_duty.Release(m_node, Need::PROTOCOL, 0);
        }
    }

    void WakeForConfirmations(const Frame& frame) override {
        m_schedule.Listen(m_node, frame, MRMC_FOR_REPLIES, 1);
    }

    // A child that slept through the repeats would leave its parent to send them all in vain.
    void WakeForRepeats(const Frame& frame) override {
        constexpr uint32_t CYCLES = 2;
        m_schedule.Listen(m_node, frame, MRMC_FOR_REPEATS, CYCLES);
    }

    void WakeToRepeat(const Frame& frame, Duration delay) override {
        m_duty.Add(
            m_radios.Find(m_node, frame.channel)->index,
            {Need::OWN_REPEAT, IdOf(frame.source), In(delay), In(delay) + ns3::MicroSeconds(1)});
    }

    void OnAllConfirmed(const Frame& frame) override {
        Release(Need::REPLIES, frame);
        Release(Need::OWN_REPEAT, frame);
    }

  private:
    static ns3::Time In(Duration delay) { return ns3::Simulator::Now() + TimeOf(delay); }

    void Release(Need need, const Frame& frame) {
        if (m_duty.IsEnabled()) {
            m_duty.Release(m_node, need, IdOf(frame.source));
        }
    }

    uint32_t m_node;
    Radios& m_radios;
    DutyCycle& m_duty;
    SleepSchedule& m_schedule;
};

} // namespace mrmc
