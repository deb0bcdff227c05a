// Keeps a node's recent broadcasts, and sends them again to the neighbours that ask.
// forwarding/repair/responder.py is its twin.
#pragma once

#include "../memory.h"
#include "../outbox.h"
#include "../tables.h"

namespace mrmc {

// Answers requests from one cache for all sources, at a limited rate.
class Responder {
  public:
    Responder(Platform& platform, Outbox& outbox)
        : m_platform(platform), m_outbox(outbox), m_cache(platform) {}

    // Keeps a broadcast for as long as it may be repaired.
    void Keep(const Frame& frame, Duration began, const Repair& repair) {
        m_cache.ageLimit = repair.deadline;
        Kept& kept = m_cache.FindOrAdd(frame.Broadcast());
        kept.frame = frame;
        kept.began = began;
    }

    // Sends each broadcast that a request names, if the node has it and has not just sent it.
    void Answer(const Frame& request, const Repair& repair) {
        const Duration now = m_platform.Now();
        for (const uint64_t sequence : request.Wanted()) {
            Kept* kept = m_cache.Find({request.source, sequence});
            if (!kept || now >= kept->began + repair.deadline) {
                continue;
            }
            const auto replied = kept->replied.find(request.channel);
            if (replied != kept->replied.end() && now < replied->second + repair.retry) {
                continue;
            }
            if (MayReply()) {
                kept->replied[request.channel] = now;
                m_outbox.Send(Reply(*kept, request));
            }
        }
    }

    // Returns whether the limit on replies allows one more, and counts it if so.
    bool MayReply() {
        const Duration now = m_platform.Now();
        if (m_paidUntil - now >= (REPLY_BURST - 0.5) * TIME_PER_REPLY) {
            return false;
        }
        m_paidUntil = std::max(m_paidUntil, now) + TIME_PER_REPLY;
        return true;
    }

  private:
    static constexpr int REPLIES_PER_S = 200;
    static constexpr int REPLY_BURST = 64;
    static constexpr Duration TIME_PER_REPLY = Duration(std::chrono::seconds(1)) / REPLIES_PER_S;

    struct Kept {
        Frame frame;
        Duration began;
        std::map<Channel, Duration> replied;
    };

    Frame Reply(const Kept& kept, const Frame& request) const {
        Frame reply = kept.frame.Relayed(request.channel, kept.frame.slot);
        reply.awaited = {request.sender};
        reply.lateMs = WholeMs(m_platform.Now() - kept.began);
        return reply;
    }

    Platform& m_platform;
    Outbox& m_outbox;
    RecentBroadcasts<Kept> m_cache;
    Duration m_paidUntil{}; // each reply moves it on, as in a token bucket
};

} // namespace mrmc
