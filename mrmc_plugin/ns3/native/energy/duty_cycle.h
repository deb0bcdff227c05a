// Keeps each radio awake while something needs it, and asleep or off at all other times.
#pragma once

#include "../radio/radio.h"

#include <algorithm>

namespace mrmc {

enum class Need { SEND, CONTROL, BROADCAST, PROTOCOL, REPLIES, REPEATS, OWN_REPEAT };

// The radio must be ready from `start` to `end`, and `count` times in all, `every` apart.
struct Demand {
    Need need;
    uint32_t source;
    ns3::Time start, end;
    ns3::Time every{};
    uint32_t count = 1;
};

class DutyCycle {
  public:
    ns3::Time configuredAt; // the first source's periods count from about then

    explicit DutyCycle(Radios& radios) : m_radios(radios) {}

    bool IsEnabled() const { return m_settings.period_s > 0; }
    const MrmcSleep& Settings() const { return m_settings; }
    ns3::Time WakeTime() const { return ns3::Seconds(IsEnabled() ? m_settings.wake_s : 0); }
    ns3::Time PowerUpTime() const { return Max(WakeTime(), ns3::Seconds(m_settings.power_up_s)); }

    // A period of 0 leaves every radio awake.
    void Configure(const MrmcSleep& settings) {
        m_settings = settings;
        configuredAt = ns3::Simulator::Now();
        m_states.resize(m_radios.all.size());
        for (const Radio& radio : m_radios.all) {
            m_states[radio.index].demands.clear();
            Review(radio.index);
        }
    }

    void Add(uint32_t radio, const Demand& demand) {
        if (IsEnabled()) {
            m_states[radio].demands.push_back(demand);
            Review(radio);
        }
    }

    void AddInstant(uint32_t radio, ns3::Time at) {
        Add(radio, {Need::SEND, 0, at, at + ns3::MicroSeconds(1)});
    }

    void Release(uint32_t node, Need need, uint32_t source) {
        const auto matches = [=](const Demand& d) { return d.need == need && d.source == source; };
        for (uint32_t radio : m_radios.byNode[node]) {
            if (IsEnabled() && std::erase_if(m_states[radio].demands, matches)) {
                Review(radio);
            }
        }
    }

    // An unused radio is switched off between its demands, and not just put to sleep.
    void SetUnused(uint32_t radio, bool isUnused) {
        isUnused &= m_settings.switch_off_unused;
        if (std::exchange(m_states[radio].isUnused, isUnused) != isUnused) {
            AddInstant(radio, ns3::Simulator::Now() + (isUnused ? ns3::Time() : PowerUpTime()));
        }
    }

    // Once the current event is over, so that demands can be swapped without a nap in between.
    void Review(uint32_t radio) {
        if (radio < m_states.size()) {
            SetTimer(radio, ns3::Simulator::Now());
        }
    }

  private:
    struct State {
        std::vector<Demand> demands;
        ns3::EventId timer;
        bool isUnused = false;
    };

    void SetTimer(uint32_t radio, ns3::Time at) {
        m_states[radio].timer.Cancel();
        if (at != ns3::Time::Max()) {
            m_states[radio].timer = ns3::Simulator::Schedule(at - ns3::Simulator::Now(),
                                                             &DutyCycle::Update, this, radio);
        }
    }

    void Update(uint32_t radio) {
        if (!m_radios[radio].IsOn()) {
            return;
        }
        Device& device = *m_radios[radio].device;
        State& state = m_states[radio];
        const ns3::Time now = ns3::Simulator::Now();
        std::erase_if(state.demands, [&](Demand& demand) { return HasPassed(demand, now); });
        const bool goesOff = device.IsAwake() ? state.isUnused : device.IsPoweredDown();
        const ns3::Time lead = goesOff ? PowerUpTime() : WakeTime();

        const auto first = std::ranges::min_element(state.demands, {}, &Demand::start);
        const ns3::Time wakeAt =
            first == state.demands.end() ? ns3::Time::Max() : first->start - lead;
        if (!IsEnabled()) {
            device.Wake(ns3::Time(), 0);
        } else if (wakeAt <= now) {
            device.Wake(lead, m_settings.wake_energy_j);
            SetTimer(radio, first->end);
        } else if (const auto busyFor = device.BusyFor()) {
            SetTimer(radio, Min(now + *busyFor, wakeAt));
        } else {
            device.Rest(goesOff);
            SetTimer(radio, wakeAt);
        }
    }

    // Moves the demand on to its next occurrence, if it has one.
    static bool HasPassed(Demand& demand, ns3::Time now) {
        for (; demand.end <= now && demand.count > 1; --demand.count) {
            demand.start += demand.every;
            demand.end += demand.every;
        }
        return demand.end <= now;
    }

    Radios& m_radios;
    MrmcSleep m_settings{};
    std::vector<State> m_states; // by radio
};

} // namespace mrmc
