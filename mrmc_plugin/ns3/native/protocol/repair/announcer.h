// Tells a node's neighbours of a broadcast that they had no reason to expect.
// forwarding/repair/announcer.py is its twin.
#pragma once

#include "../outbox.h"
#include "../tables.h"
#include "alarm.h"

namespace mrmc {

// Announces the newest broadcast of one source.
class Announcer {
  public:
    Alarm alarm;

    Announcer(const Repair& repair, Platform& platform, Outbox& outbox)
        : alarm(platform, [this] { Announce(); }), m_repair(repair), m_platform(platform),
          m_outbox(outbox) {}

    // Announces this broadcast, in place of any earlier one. In a busy stream it waits for the next
    // broadcast, which shows the gap at no cost.
    void Take(const Frame& frame, Duration began) {
        if (m_repair.announceOn.empty()) {
            return;
        }
        const bool isNextNear =
            frame.dueMs && std::chrono::milliseconds(frame.dueMs) < m_repair.patience;
        const bool isBusy = isNextNear || (m_began && began - *m_began < m_repair.deadline);
        m_announcement = {.type = FrameType::ANNOUNCEMENT,
                          .source = frame.source,
                          .sequence = frame.sequence,
                          .plan = {frame.plan.version}};
        m_began = began;
        m_sent = 0;
        SetAlarm(frame.plan.Cycle() + m_repair.wait + isBusy * m_repair.patience);
    }

    // Drops an announcement that was waiting for the next broadcast, which has come on time.
    void NoteExpected() {
        if (m_repair.patience.count() && !m_sent) {
            alarm.Stop();
        }
    }

  private:
    static constexpr int FIRST_PAUSE = 8;
    static constexpr int PAUSES_PER_DEADLINE = 32;

    void Announce() {
        const Duration age = m_platform.Now() - *m_began;
        if (age >= m_repair.deadline) {
            return;
        }
        for (const Channel channel : m_repair.announceOn) {
            if (m_platform.HasRadio(channel)) {
                m_announcement.channel = channel;
                m_announcement.lateMs = WholeMs(age);
                m_outbox.Send(m_announcement);
            }
        }
        const Duration pause = std::min(FIRST_PAUSE * m_repair.retry * (1 << m_sent),
                                        m_repair.deadline / PAUSES_PER_DEADLINE);
        if (++m_sent < m_repair.announcements) {
            SetAlarm(pause);
        }
    }

    void SetAlarm(Duration delay) {
        alarm.Set(m_platform.Now() + delay + Jitter(m_platform, FIRST_PAUSE * m_repair.retry));
    }

    const Repair& m_repair;
    Platform& m_platform;
    Outbox& m_outbox;
    Frame m_announcement;
    std::optional<Duration> m_began;
    uint32_t m_sent = 0;
};

} // namespace mrmc
