// One node's part in repair: it notices misses, and passes each frame to the right part.
// forwarding/repair/repairer.py is its twin.
#pragma once

#include "announcer.h"
#include "requester.h"
#include "responder.h"

namespace mrmc {

class Repairer {
  public:
    Repairer(NodeName node, Platform& platform, Outbox& outbox, const DuplicateFilter& duplicates)
        : m_node(std::move(node)), m_platform(platform), m_outbox(outbox), m_duplicates(duplicates),
          m_responder(platform, outbox), m_started(platform.Now()) {}

    // Whether a request or an announcement may yet be sent, with no further frame heard.
    bool IsWaiting() const {
        return std::ranges::any_of(m_followed, [](const auto& entry) {
            return entry.second.requester.alarm.IsSet() || entry.second.announcer.alarm.IsSet();
        });
    }

    // Whether a broadcast began before the node started, and so may be a duplicate.
    bool PredatesNode(const Frame& frame) const { return IsBeforeStart(Began(frame)); }

    // Takes the node's own broadcast, or the first copy of another's.
    void TakeBroadcast(const Frame& frame, const Repair& repair) {
        Followed& followed = Follow(frame.source, repair);
        Stream& stream = followed.stream;
        const int64_t sequence = frame.sequence;
        const Duration began = Began(frame);
        const bool isNext = stream.newest == sequence - 1;
        const bool wasExpected = isNext && stream.due && began <= *stream.due + repair.wait;
        m_responder.Keep(frame, began, repair);
        stream.version = frame.plan.version;
        if (frame.opening && frame.opening->broadcasts <= sequence) {
            const Duration first = began - std::chrono::milliseconds(frame.opening->elapsedMs);
            LearnOf(frame.source, sequence - frame.opening->broadcasts, first, repair.wait);
        }
        LearnOf(frame.source, sequence, began, repair.wait);
        stream.misses.erase(sequence);
        if (sequence == stream.newest) {
            if (wasExpected) {
                followed.announcer.NoteExpected();
            } else {
                followed.announcer.Take(frame, began);
            }
            if (frame.dueMs) {
                stream.due = began + std::chrono::milliseconds(frame.dueMs);
                const Duration untilDue = std::max(Duration(), *stream.due - m_platform.Now());
                followed.requester.Want({{sequence + 1, *stream.due}}, untilDue + repair.wait);
            }
        }
        followed.requester.Schedule();
    }

    // Takes a request, an announcement or a pause notice.
    void TakeShortFrame(const Frame& frame, const Repair& repair) {
        Followed& followed = Follow(frame.source, repair);
        if (frame.source != m_node) {
            // A neighbour that announces a broadcast has it, so there is nothing to wait for.
            const Duration wait = frame.type == FrameType::ANNOUNCEMENT ? Duration() : repair.wait;
            followed.stream.version = frame.plan.version;
            LearnOf(frame.source, frame.sequence, Began(frame), wait);
        }
        if (frame.type == FrameType::PAUSE && int64_t(frame.sequence) == followed.stream.newest) {
            followed.stream.Pause();
        } else if (frame.type == FrameType::REQUEST && frame.helper == m_node) {
            m_responder.Answer(frame, repair);
            TellOfPause(frame, followed.stream);
        } else if (frame.type == FrameType::REQUEST) {
            followed.requester.HoldBack(frame);
        }
        followed.requester.Schedule();
    }

  private:
    static constexpr Duration ROUNDING = std::chrono::milliseconds(1);

    struct Followed {
        Followed(const NodeName& source, Platform& platform, Outbox& outbox)
            : requester(source, stream, repair, platform, outbox),
              announcer(repair, platform, outbox) {}

        Repair repair;
        Stream stream;
        Requester requester;
        Announcer announcer;
    };

    // The node's state for a source, under its latest instructions.
    Followed& Follow(const NodeName& source, const Repair& repair) {
        Followed& followed =
            m_followed.try_emplace(source, source, m_platform, m_outbox).first->second;
        followed.repair = repair;
        return followed;
    }

    // Takes note that a broadcast exists, and wants each one that this shows the node to lack.
    void LearnOf(const NodeName& source, int64_t sequence, Duration began, Duration wait) {
        if (IsBeforeStart(began)) {
            return;
        }
        Followed& followed = m_followed.at(source);
        Starts news = followed.stream.Advance(sequence, began);
        if (source != m_node) {
            std::erase_if(news,
                          [&](const auto& one) { return m_duplicates.HasSeen(source, one.first); });
            followed.requester.Want(news, wait);
        }
    }

    // Answers a request for the next broadcast, if the node knows that there has been none.
    void TellOfPause(const Frame& request, Stream& stream) {
        const bool knows = stream.isPaused || request.source == m_node;
        const bool isAsked = stream.newest == int64_t(request.sequence) && request.missing & 1;
        if (knows && isAsked && m_responder.MayReply()) {
            stream.Pause();
            m_outbox.Send({.type = FrameType::PAUSE,
                           .channel = request.channel,
                           .source = request.source,
                           .sequence = request.sequence,
                           .plan = request.plan,
                           .lateMs = WholeMs(m_platform.Now() - stream.began)});
        }
    }

    bool IsBeforeStart(Duration time) const { return time + ROUNDING < m_started; }

    Duration Began(const Frame& frame) const {
        return m_platform.Now() - std::chrono::milliseconds(frame.lateMs);
    }

    NodeName m_node;
    Platform& m_platform;
    Outbox& m_outbox;
    const DuplicateFilter& m_duplicates;
    Responder m_responder;
    std::map<NodeName, Followed> m_followed;
    Duration m_started;
};

} // namespace mrmc
