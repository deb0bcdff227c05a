// Asks a node's helpers, one at a time, for the broadcasts of one source that it lacks.
// forwarding/repair/requester.py is its twin.
#pragma once

#include "../outbox.h"
#include "../tables.h"
#include "alarm.h"
#include "stream.h"

#include <cmath>

namespace mrmc {

class Requester {
  public:
    Alarm alarm;

    Requester(NodeName source, Stream& stream, const Repair& repair, Platform& platform,
              Outbox& outbox)
        : alarm(platform, [this] { Ask(); }), m_source(std::move(source)), m_stream(stream),
          m_repair(repair), m_platform(platform), m_outbox(outbox) {}

    // Asks for these broadcasts after `wait` and a back-off, unless they have come by then.
    void Want(const Starts& starts, Duration wait) {
        if (m_repair.helpers.empty() || starts.empty()) {
            return;
        }
        const Duration ask =
            m_platform.Now() + wait + Jitter(m_platform, FIRST_BACKOFF * m_repair.retry);
        for (const auto& [sequence, began] : starts) {
            const auto earlier = m_stream.misses.find(sequence);
            const bool isNew = earlier == m_stream.misses.end();
            const Miss miss{began, isNew ? ask : std::min(ask, earlier->second.ask)};
            m_stream.misses[sequence] = miss;
        }
    }

    // Puts off asking for what a neighbour has just asked for.
    void HoldBack(const Frame& request) {
        const bool isHelper = std::ranges::count(m_repair.helpers, request.sender, &Helper::node);
        const Duration until =
            m_platform.Now() + HOLD_OFF * m_repair.retry + Jitter(m_platform, m_repair.retry);
        for (const uint64_t sequence : request.Wanted()) {
            if (const auto miss = m_stream.misses.find(sequence); miss != m_stream.misses.end()) {
                miss->second.ask = std::max(miss->second.ask, until);
                if (isHelper) {
                    ++miss->second.helpersRequests[request.sender];
                }
            }
        }
    }

    // Sets the alarm for the next request. Two are never closer together than `retry`.
    void Schedule() {
        if (m_stream.misses.empty()) {
            alarm.Stop();
            return;
        }
        Duration first = Duration::max();
        for (const auto& [sequence, miss] : m_stream.misses) {
            first = std::min(first, miss.ask);
        }
        alarm.Set(m_asked ? std::max(first, *m_asked + m_repair.retry) : first);
    }

  private:
    static constexpr int FIRST_BACKOFF = 3;
    static constexpr int HOLD_OFF = 2;
    static constexpr int PAUSE_GROWTH = 3;
    static constexpr int SLOW_REQUESTS = 6;

    void Ask() {
        const Duration now = m_platform.Now();
        const std::vector<Helper> order = InAskingOrder(m_repair.helpers);
        std::erase_if(m_stream.misses, [&](const auto& entry) {
            return order.empty() || now >= entry.second.began + m_repair.deadline;
        });
        std::vector<int64_t> named;
        for (const auto& [sequence, miss] : m_stream.misses) {
            if (miss.ask <= now + m_repair.retry) {
                named.push_back(sequence);
            }
        }
        if (!named.empty()) {
            const int64_t newest = named.back();
            std::erase_if(named, [=](int64_t one) { return newest - one >= REQUEST_BITS - 1; });
            Send(named, NextHelper(m_stream.misses[newest], order));
            m_asked = now;
            PutOff(named, order.size());
        }
        Schedule();
    }

    void Send(const std::vector<int64_t>& named, const Helper& helper) {
        const int64_t known = std::min(named.back(), *m_stream.newest);
        const Duration began =
            known == m_stream.newest ? m_stream.began : m_stream.misses[known].began;
        Frame request{.type = FrameType::REQUEST,
                      .channel = helper.channel,
                      .source = m_source,
                      .sequence = uint64_t(known),
                      .plan = {m_stream.version},
                      .lateMs = WholeMs(m_platform.Now() - began),
                      .helper = helper.node};
        for (const int64_t one : named) {
            request.missing |= uint64_t(1) << (known + 1 - one);
        }
        if (m_platform.HasRadio(helper.channel)) {
            m_outbox.Send(request);
        }
    }

    // Sets when to ask for each again, or gives it up.
    void PutOff(const std::vector<int64_t>& named, int quickRequests) {
        const Duration pause = m_repair.retry + Jitter(m_platform, m_repair.retry);
        for (const int64_t sequence : named) {
            Miss& miss = m_stream.misses[sequence];
            const int slowRequests = std::max(0, int(++miss.requests) + 1 - quickRequests);
            if (slowRequests > SLOW_REQUESTS) {
                m_stream.misses.erase(sequence);
            } else {
                miss.ask =
                    m_platform.Now() + pause * std::lround(std::pow(PAUSE_GROWTH, slowRequests));
            }
        }
    }

    // The helper of each quick request: all in turn, for as long as they have tries left.
    static std::vector<Helper> InAskingOrder(const std::vector<Helper>& helpers) {
        std::vector<Helper> order;
        for (uint32_t turn = 0;; ++turn) {
            const size_t before = order.size();
            std::ranges::copy_if(helpers, std::back_inserter(order),
                                 [=](const Helper& helper) { return turn < helper.tries; });
            if (order.size() == before) {
                return order;
            }
        }
    }

    // Whom to ask. A quick request is skipped if its helper keeps asking too.
    static const Helper& NextHelper(Miss& miss, const std::vector<Helper>& order) {
        while (miss.requests < order.size() &&
               miss.helpersRequests[order[miss.requests].node] > 1) {
            ++miss.requests;
        }
        return order[miss.requests % order.size()];
    }

    NodeName m_source;
    Stream& m_stream;
    const Repair& m_repair;
    Platform& m_platform;
    Outbox& m_outbox;
    std::optional<Duration> m_asked;
};

} // namespace mrmc
