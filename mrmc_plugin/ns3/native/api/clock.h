// ns-3's default simulator, with two changes: we can pause it, and we can take over its Run.
// The scenario can notice neither.
#pragma once

#include "c_linkage.h"

#include "ns3/default-simulator-impl.h"
#include "ns3/global-value.h"
#include "ns3/scheduler.h"
#include "ns3/simulator.h"
#include "ns3/string.h"

#include <chrono>
#include <optional>
#include <set>

namespace mrmc {

class Clock : public ns3::DefaultSimulatorImpl {
  public:
    static inline MrmcHandOver handOver = nullptr;
    static inline int ownTimers = 0; // our events in the queue

    bool scenarioHasStopped = false;
    bool ignoresStop = false;

    static ns3::TypeId GetTypeId() {
        static ns3::TypeId id =
            ns3::TypeId("mrmc::Clock").SetParent<DefaultSimulatorImpl>().AddConstructor<Clock>();
        return id;
    }

    // Set directly, in case the scenario picks another kind; and by name, in case it starts afresh.
    static void Install() {
        ns3::Simulator::SetImplementation(ns3::CreateObject<Clock>());
        BindName();
    }

    // The kind of simulator that was asked for last.
    static std::string BoundName() {
        ns3::StringValue name;
        ns3::GlobalValue::GetValueByName(KIND, name);
        return name.Get();
    }

    static Clock& Current() {
        return *ns3::DynamicCast<Clock>(ns3::Simulator::GetImplementation());
    }

    // The next time at which the scenario has said that it will stop.
    std::optional<ns3::Time> NextStop() const {
        const auto next = m_stops.lower_bound(Now());
        return next == m_stops.end() || ignoresStop ? std::nullopt : std::optional(*next);
    }

    std::optional<ns3::Time> NextEvent() const {
        return m_events->IsEmpty() ? std::nullopt
                                   : std::optional(ns3::TimeStep(m_events->PeekNext().key.m_ts));
    }

    // Returns false if it paused early. Pausing changes no event's time or order.
    bool RunUntil(ns3::Time time, std::chrono::duration<double> wallBudget) {
        if (!m_endScheduled) {
            m_endScheduled = true;
            ns3::Simulator::Schedule(Max(time - Now(), ns3::Time()), &Clock::End, this);
        }
        m_pauseAt = WallClock::now() + std::chrono::duration_cast<WallClock::duration>(wallBudget);
        m_isOurRun = true;
        ns3::Simulator::Run();
        m_isOurRun = false;
        return !m_endScheduled;
    }

    void Pause() { DefaultSimulatorImpl::Stop(); }

    void Run() override {
        if (m_isOurRun) {
            DefaultSimulatorImpl::Run();
            return;
        }
        if (std::exchange(scenarioHasStopped, false)) {
            m_stops.erase(Now());
        }
        handOver(MRMC_RUN);
    }

    void Destroy() override {
        handOver(MRMC_DESTROY);
        BindName();
        DefaultSimulatorImpl::Destroy();
    }

    // Batteries and NetAnim end their timers on this, so it must not see our pauses or our events.
    bool IsFinished() const override {
        return scenarioHasStopped ||
               (!ignoresStop && m_unscheduledEvents <= ownTimers + m_endScheduled);
    }

    void Stop() override {
        if (!ignoresStop) {
            scenarioHasStopped = true;
            Pause();
        }
    }

    // It returns nothing in older releases, and an EventId in newer ones.
    decltype(ns3::Simulator::Stop(ns3::Time())) Stop(const ns3::Time& delay) override {
        m_stops.insert(Now() + delay);
        return DefaultSimulatorImpl::Stop(delay);
    }

    void PreEventHook(const ns3::EventId&) override {
        constexpr uint64_t EVENTS_PER_LOOK = 16; // to look at every event would slow the run
        if (++m_eventsRun % EVENTS_PER_LOOK == 0 && WallClock::now() >= m_pauseAt) {
            Pause();
        }
    }

  private:
    using WallClock = std::chrono::steady_clock;
    static constexpr const char* KIND = "SimulatorImplementationType";

    static void BindName() { ns3::GlobalValue::Bind(KIND, ns3::StringValue("mrmc::Clock")); }

    void End() {
        m_endScheduled = false;
        Pause();
    }

    std::set<ns3::Time> m_stops;
    bool m_isOurRun = false;
    bool m_endScheduled = false;
    uint64_t m_eventsRun = 0;
    WallClock::time_point m_pauseAt;
};

} // namespace mrmc
