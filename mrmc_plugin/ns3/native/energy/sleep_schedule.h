// When each node listens for a source's periodic broadcasts, by a clock of its own that drifts.
//
// A frame carries its broadcast's age, stamped as it leaves. So any frame tells a node when that
// period began, and the node counts the next ones from there.
#pragma once

#include "duty_cycle.h"

#include <bit>
#include <map>
#include <random>

namespace mrmc {

// The first moment from now on that is `first`, or a multiple of `every` after it.
inline ns3::Time NextAt(ns3::Time first, ns3::Time every) {
    const int64_t lateNs = (ns3::Simulator::Now() - first).GetNanoSeconds();
    return lateNs <= 0 ? first : first + ((lateNs - 1) / every.GetNanoSeconds() + 1) * every;
}

struct Listening {
    std::vector<MrmcWindow> windows;
    ns3::Time cycle;
    uint32_t cycles;

    ns3::Time Span(uint32_t mostCycles) const {
        double endS = 0;
        for (const MrmcWindow& window : windows) {
            endS = std::max(endS, window.end_s);
        }
        return ns3::Seconds(endS) + (std::min(cycles, mostCycles) - 1) * cycle;
    }
};

class SleepSchedule {
  public:
    SleepSchedule(Radios& radios, DutyCycle& duty, uint64_t seed)
        : m_radios(radios), m_duty(duty), m_seed(seed) {}

    bool IsEnabled() const { return m_duty.IsEnabled(); }

    // Every node starts with no idea of the time.
    void Configure(const MrmcSleep& settings) {
        m_duty.Configure(settings);
        for (const auto& [node, streams] : m_streams) {
            LoseTime(node);
        }
    }

    // Version 0 is for a relay rule. It replaces the tables' windows, and they replace it.
    void Install(uint32_t node, uint32_t source, uint32_t version, Listening listening) {
        Stream& stream = m_streams[node][source];
        std::erase_if(stream.byVersion, [=](const auto& old) { return !version || !old.first; });
        stream.byVersion[version] = std::move(listening);
        Arm(node, source);
    }

    void LoseTime(uint32_t node) {
        for (auto& [source, stream] : m_streams[node]) {
            stream.began.reset();
            Arm(node, source);
        }
    }

    // How long one period lasts on this node's clock, in true time.
    ns3::Time Period(uint32_t node) {
        const auto [entry, isNew] = m_errors.try_emplace(node);
        if (isNew) {
            std::seed_seq seeds{uint32_t(m_seed), node};
            std::mt19937 random(seeds);
            entry->second = std::uniform_real_distribution(-1.0, 1.0)(random);
        }
        return ns3::Seconds(m_duty.Settings().period_s * (1 + entry->second * Drift()));
    }

    // A period begins as soon as the source can wake. Returns how soon that is.
    ns3::Time Begin(uint32_t source) {
        m_streams[source][source].began = ns3::Simulator::Now() + m_duty.WakeTime();
        return m_duty.WakeTime();
    }

    // Writes the broadcast's age into a data frame that is being handed to its radio.
    void Stamp(uint32_t node, Frame& frame) {
        const Stream* stream = frame.type == FrameType::DATA ? Synchronised(node, frame) : nullptr;
        if (stream) {
            // A source that is still waking is ahead of its period.
            const ns3::Time elapsed = Max(ns3::Simulator::Now() - *stream->began, ns3::Time());
            frame.age = Age{DurationOf(elapsed), stream->hops + 1};
        }
    }

    // The node has the broadcast, from a frame that began `airtime` ago, and stops listening for
    // it.
    void Synchronise(uint32_t node, const Frame& heard, ns3::Time airtime) {
        if (!IsEnabled()) {
            return;
        }
        const Age age = heard.age.value_or(Age());
        Stream& stream = m_streams[node][IdOf(heard.source)];
        stream.began = ns3::Simulator::Now() - airtime - TimeOf(age.elapsed);
        stream.hops = age.hops;
        if (const auto newer = stream.byVersion.upper_bound(heard.plan.version);
            newer != stream.byVersion.begin()) {
            stream.byVersion.erase(stream.byVersion.begin(), std::prev(newer));
        }
        Arm(node, IdOf(heard.source));
    }

    // Until that slot next begins. None if radios do not sleep, as slots then count from a frame.
    std::optional<ns3::Time> UntilSlot(uint32_t node, const Frame& frame, uint32_t slot) {
        const Stream* stream = Synchronised(node, frame);
        if (!stream) {
            return std::nullopt;
        }
        const ns3::Time length = TimeOf(frame.plan.slotLength);
        return NextAt(*stream->began + slot * length, frame.plan.slotsPerCycle * length) -
               ns3::Simulator::Now();
    }

    // Opens the node's windows of that kind for so many cycles from now.
    void Listen(uint32_t node, const Frame& frame, MrmcWindowKind kind, uint32_t cycles) {
        const Stream* stream = Synchronised(node, frame);
        if (!stream || stream->byVersion.empty()) {
            return;
        }
        const Need need = kind == MRMC_FOR_REPLIES ? Need::REPLIES : Need::REPEATS;
        m_duty.Release(node, need, IdOf(frame.source));
        const Listening& inForce = stream->byVersion.begin()->second;
        const ns3::Time guard = Guard(*stream, cycles * inForce.cycle);
        for (const MrmcWindow& window : inForce.windows) {
            if (window.kind == kind) {
                const ns3::Time at =
                    NextAt(*stream->began + ns3::Seconds(window.start_s), inForce.cycle);
                const ns3::Time end = at + ns3::Seconds(window.end_s - window.start_s) + guard;
                m_duty.Add(window.radio,
                           {need, IdOf(frame.source), at - guard, end, inForce.cycle, cycles});
            }
        }
    }

    void KeepAwake(uint32_t node, const Demand& demand) {
        for (uint32_t radio : m_radios.byNode[node]) {
            m_duty.Add(radio, demand);
        }
    }

  private:
    // One source's broadcasts, as one node follows them.
    struct Stream {
        std::map<uint32_t, Listening> byVersion; // the last one heard of, and any newer
        std::optional<ns3::Time> began;          // the period of the last broadcast received
        uint32_t hops = 0;
        ns3::EventId timer;
    };

    // A search keeps a node awake for a whole period, so searches grow rarer as misses add up.
    static constexpr uint32_t FIRST_SEARCH = 4, MAX_MISSES_BETWEEN_SEARCHES = 64;
    // After a miss. More cycles would catch later repeats, and cost more energy awake.
    static constexpr uint32_t CYCLES_ON_ALL_RADIOS = 2;

    double Drift() const { return m_duty.Settings().drift_ppm / 1e6; }

    const Stream* Synchronised(uint32_t node, const Frame& frame) {
        if (!IsEnabled()) {
            return nullptr;
        }
        const Stream& stream = m_streams[node][IdOf(frame.source)];
        return stream.began ? &stream : nullptr;
    }

    // Two clocks may drift apart, and each hop's stamp is off by the signal's time in the air.
    ns3::Time Guard(const Stream& stream, ns3::Time elapsed) const {
        const ns3::Time errorPerHop = ns3::MicroSeconds(2); // light goes 600 m
        return ns3::Seconds(2 * Drift() * elapsed.GetSeconds()) + (stream.hops + 1) * errorPerHop;
    }

    // Sets the node up for the first period that it has neither heard nor let pass.
    void Arm(uint32_t node, uint32_t source) {
        Stream& stream = m_streams[node][source];
        stream.timer.Cancel();
        if (!IsEnabled()) {
            return;
        }
        m_duty.Release(node, Need::BROADCAST, source);
        MarkUnused(node);
        const auto hasWindows = [](const auto& one) { return !one.second.windows.empty(); };
        if (node == source || std::ranges::none_of(stream.byVersion, hasWindows)) {
            return;
        }
        const ns3::Time now = ns3::Simulator::Now(), period = Period(node);
        if (!stream.began) {
            KeepAwake(node, {Need::BROADCAST, source, now, ns3::Time::Max()});
            return;
        }
        uint32_t periods = std::max<int64_t>(1, Div(now - *stream.began, period));
        while (*stream.began + periods * period + Span(stream, UINT32_MAX) <= now) {
            ++periods;
        }
        const ns3::Time begins = *stream.began + periods * period;
        OpenWindows(node, source, begins, periods - 1);
        stream.timer = ns3::Simulator::Schedule(begins + Span(stream, UINT32_MAX) - now,
                                                &SleepSchedule::Miss, this, node, source);
    }

    // The windows stay open for their guard time, while those of the next period are added.
    void Miss(uint32_t node, uint32_t source) {
        Stream& stream = m_streams[node][source];
        const ns3::Time guard = Guard(stream, ns3::Simulator::Now() - *stream.began);
        stream.timer = ns3::Simulator::Schedule(Min(guard, Period(node) / 8), &SleepSchedule::Arm,
                                                this, node, source);
    }

    void OpenWindows(uint32_t node, uint32_t source, ns3::Time begins, uint32_t misses) {
        const Stream& stream = m_streams[node][source];
        ns3::Time guard = Guard(stream, begins - *stream.began);
        if (m_duty.Settings().guard_s >= 0 && !misses) {
            guard = ns3::Seconds(m_duty.Settings().guard_s);
        }
        for (const auto& [version, listening] : stream.byVersion) {
            for (const MrmcWindow& window : listening.windows) {
                if (window.kind == MRMC_FOR_THE_BROADCAST) {
                    m_duty.Add(window.radio, {Need::BROADCAST, source,
                                              begins + ns3::Seconds(window.start_s) - guard,
                                              begins + ns3::Seconds(window.end_s) + guard,
                                              listening.cycle, listening.cycles});
                }
            }
        }
        if (misses) {
            const bool searches = misses % MAX_MISSES_BETWEEN_SEARCHES == 0 ||
                                  (misses >= FIRST_SEARCH && std::has_single_bit(misses));
            KeepAwake(node, {Need::BROADCAST, source, begins - (searches ? Period(node) : guard),
                             begins + Span(stream, CYCLES_ON_ALL_RADIOS) + guard});
        }
    }

    static ns3::Time Span(const Stream& stream, uint32_t mostCycles) {
        ns3::Time span;
        for (const auto& [version, listening] : stream.byVersion) {
            span = Max(span, listening.Span(mostCycles));
        }
        return span;
    }

    void MarkUnused(uint32_t node) {
        for (uint32_t radio : m_radios.byNode[node]) {
            bool isUsed = false;
            for (const auto& [source, stream] : m_streams[node]) {
                for (const auto& [version, listening] : stream.byVersion) {
                    isUsed |= std::ranges::count(listening.windows, radio, &MrmcWindow::radio) > 0;
                }
            }
            m_duty.SetUnused(radio, !isUsed);
        }
    }

    Radios& m_radios;
    DutyCycle& m_duty;
    uint64_t m_seed;
    std::map<uint32_t, std::map<uint32_t, Stream>> m_streams; // by node and source
    std::map<uint32_t, double> m_errors;                      // of each clock, from -1 to 1
};

} // namespace mrmc
