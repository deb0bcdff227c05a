// A timer that can be moved or stopped, made from the platform's, which cannot.
// forwarding/repair/alarm.py is its twin.
#pragma once

#include "../platform.h"

namespace mrmc {

// Calls its action at the time that was set last. Putting that off starts no further timer.
class Alarm {
  public:
    Alarm(Platform& platform, Action action) : m_platform(platform), m_action(std::move(action)) {}

    Alarm(const Alarm&) = delete; // its timers hold its address

    bool IsSet() const { return m_rings.has_value(); }

    // Rings at that time of the node's clock, or at once if it has passed.
    void Set(Duration time) {
        m_rings = time;
        if (!m_timer || time < *m_timer) {
            const Duration now = m_platform.Now();
            const Duration timer = std::min(time, now + LONGEST_TIMER);
            m_timer = timer;
            m_platform.After(std::max(Duration(), timer - now), [=, this] { OnTimer(timer); });
        }
    }

    void Stop() { m_rings.reset(); }

  private:
    static constexpr Duration LONGEST_TIMER = std::chrono::seconds(60);

    void OnTimer(Duration timer) {
        if (timer != m_timer) {
            return;
        }
        m_timer.reset();
        if (!m_rings) {
            return;
        }
        if (*m_rings > timer) {
            Set(*m_rings);
        } else {
            m_rings.reset();
            m_action();
        }
    }

    Platform& m_platform;
    Action m_action;
    std::optional<Duration> m_rings;
    std::optional<Duration> m_timer; // when the earliest timer that counts fires
};

// A random time of up to `longest`.
inline Duration Jitter(Platform& platform, Duration longest) {
    return std::chrono::round<Duration>(longest * platform.Random());
}

} // namespace mrmc
