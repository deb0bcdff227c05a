// ns-3's default simulator, with two changes: we can pause it, and we can take over its Run.
#pragma once

#include "ns3/default-simulator-impl.h"
#include "ns3/global-value.h"
#include "ns3/simulator.h"
#include "ns3/string.h"

#include <chrono>
#include <optional>

namespace mrmc {

class Clock : public ns3::DefaultSimulatorImpl {
  public:
    static inline void (*onRun)() = nullptr; // stands in for a scenario's Simulator::Run

    std::optional<ns3::Time> scenarioEnd; // when it has stopped, or has said that it will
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
        ns3::GlobalValue::Bind("SimulatorImplementationType", ns3::StringValue("mrmc::Clock"));
    }

    static Clock& Current() {
        return *ns3::DynamicCast<Clock>(ns3::Simulator::GetImplementation());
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

    void Run() override { m_isOurRun ? DefaultSimulatorImpl::Run() : onRun(); }

    void Stop() override {
        if (!ignoresStop) {
            scenarioHasStopped = true;
            scenarioEnd = Now();
            Pause();
        }
    }

    // It returns nothing in older releases, and an EventId in newer ones.
    decltype(ns3::Simulator::Stop(ns3::Time())) Stop(const ns3::Time& delay) override {
        scenarioEnd = Min(scenarioEnd.value_or(ns3::Time::Max()), Now() + delay);
        return DefaultSimulatorImpl::Stop(delay);
    }

    void PreEventHook(const ns3::EventId&) override {
        constexpr uint64_t EVENTS_PER_LOOK = 64;
        if (++m_events % EVENTS_PER_LOOK == 0 && WallClock::now() >= m_pauseAt) {
            Pause();
        }
    }

  private:
    using WallClock = std::chrono::steady_clock;

    void Pause() { DefaultSimulatorImpl::Stop(); }

    void End() {
        m_endScheduled = false;
        Pause();
    }

    bool m_isOurRun = false;
    bool m_endScheduled = false;
    uint64_t m_events = 0;
    WallClock::time_point m_pauseAt;
};

} // namespace mrmc
