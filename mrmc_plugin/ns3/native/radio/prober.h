// Sends probes. Radios that may hear each other take turns.
#pragma once

#include "tx_scheduler.h"

#include <algorithm>
#include <map>
#include <random>

namespace mrmc {

class Prober {
  public:
    using Senders = std::vector<const Radio*>;

    Prober(Radios& radios, TxScheduler& scheduler, DutyCycle& duty, const uint32_t& frameBytes,
           uint64_t seed)
        : m_radios(radios), m_scheduler(scheduler), m_duty(duty), m_frameBytes(frameBytes),
          m_random(seed) {}

    // Returns how long the rounds will take.
    ns3::Time Start(const Senders& radios, uint32_t rounds, FrameType type) {
        if (!m_duty.IsEnabled() || radios.empty()) {
            return rounds * SendRound(radios, rounds, type);
        }
        const ns3::Time lead = m_duty.PowerUpTime();
        m_scheduler.After(lead, radios.front()->node,
                          [=, this] { SendRound(radios, rounds, type); });
        return lead + OpenWindows(radios, rounds, type, ns3::Simulator::Now() + lead);
    }

  private:
    // Any radio on a channel may turn out to hear its probes, so all of them wake.
    ns3::Time OpenWindows(const Senders& radios, uint32_t rounds, FrameType type, ns3::Time start) {
        std::map<uint32_t, ns3::Time> turns; // by channel object
        ns3::Time round;
        for (const Radio* radio : radios) {
            if (radio->IsOn()) {
                round = Max(round, turns[radio->medium.channelObject] +=
                                   radio->device->SafeSpacing(BytesOf(type)));
            }
        }
        for (const Radio& radio : m_radios.all) {
            if (const auto own = turns.find(radio.medium.channelObject); own != turns.end()) {
                m_duty.Add(radio.index,
                           {Need::CONTROL, 0, start, start + own->second, round, rounds});
            }
        }
        return rounds * round;
    }

    // The order changes with each round, so that no radio keeps meeting the same beacon.
    ns3::Time SendRound(Senders radios, uint32_t roundsLeft, FrameType type) {
        std::ranges::shuffle(radios, m_random);
        std::map<uint32_t, ns3::Time> nextTurn; // by channel object
        ns3::Time round;
        for (const Radio* radio : radios) {
            if (!radio->IsOn()) {
                continue;
            }
            ns3::Time& turn = nextTurn[radio->medium.channelObject];
            m_scheduler.SendAfter(turn, *radio, ProbeOf(*radio, type));
            turn += radio->device->SafeSpacing(BytesOf(type));
            round = Max(round, turn);
        }
        if (roundsLeft > 1 && !radios.empty()) {
            m_scheduler.After(round, radios.front()->node,
                              [=, this] { SendRound(radios, roundsLeft - 1, type); });
        }
        return round;
    }

    uint32_t BytesOf(FrameType type) const {
        return type == FrameType::SHORT_PROBE ? SHORT_FRAME_BYTES : m_frameBytes;
    }

    Frame ProbeOf(const Radio& radio, FrameType type) const {
        return {.type = type,
                .channel = radio.facts.channel,
                .sender = NameOf(radio.node),
                .paddedBytes = type == FrameType::FULL_PROBE ? m_frameBytes : 0};
    }

    Radios& m_radios;
    TxScheduler& m_scheduler;
    DutyCycle& m_duty;
    const uint32_t& m_frameBytes;
    std::mt19937_64 m_random; // not ns-3's, whose streams belong to the scenario
};

} // namespace mrmc
