// What a node knows of one source's broadcasts: the newest, the next, and those that it lacks.
// forwarding/repair/stream.py is its twin.
#pragma once

#include "../frames.h"

#include <map>

namespace mrmc {

// Sequence numbers, each with the time at which its broadcast began.
using Starts = std::vector<std::pair<int64_t, Duration>>;

// A broadcast that the node lacks. Times are on the node's own clock.
struct Miss {
    Duration began;
    Duration ask;
    uint32_t requests = 0;
    std::map<NodeName, uint32_t> helpersRequests{}; // overheard, for the same broadcast
};

// One source's broadcasts, from the first that the node has heard of.
struct Stream {
    static constexpr int64_t MISS_LIMIT = 1024;
    static constexpr int64_t RESTART_DISTANCE = 1 << 20;

    std::optional<int64_t> newest;
    int64_t oldest = 0;          // that the node has heard of
    Duration began{};            // of the newest
    std::optional<Duration> due; // of the next
    bool isPaused = false;       // the source has said that it sent nothing when the next was due
    uint32_t version = 0;        // of the plan
    // An entry just past `newest` is a broadcast that is expected, and may never be sent.
    std::map<int64_t, Miss> misses;

    // Takes note that a broadcast exists. Returns the sequence numbers that this newly reveals,
    // each with its estimated start time.
    Starts Advance(int64_t sequence, Duration itBegan) {
        if (!newest || std::abs(sequence - *newest) > RESTART_DISTANCE) {
            if (newest && itBegan < began) {
                return {}; // a late frame from before the restart
            }
            misses.clear();
            oldest = sequence;
            newest = sequence - 1;
            began = itBegan;
        }
        Starts news;
        if (sequence <= *newest) {
            for (int64_t one = std::max(sequence, *newest - MISS_LIMIT + 1); one < oldest; ++one) {
                news.emplace_back(one, itBegan);
            }
            oldest = std::min(sequence, oldest);
            return news;
        }
        const Duration gap = (itBegan - began) / (sequence - *newest);
        for (int64_t one = std::max(*newest, sequence - MISS_LIMIT) + 1; one <= sequence; ++one) {
            news.emplace_back(one, itBegan - (sequence - one) * gap);
        }
        misses.erase(misses.begin(), misses.upper_bound(sequence - MISS_LIMIT));
        newest = sequence;
        began = itBegan;
        due.reset();
        isPaused = false;
        return news;
    }

    // Expects no broadcast after the newest.
    void Pause() {
        misses.erase(*newest + 1);
        due.reset();
        isPaused = true;
    }
};

} // namespace mrmc
