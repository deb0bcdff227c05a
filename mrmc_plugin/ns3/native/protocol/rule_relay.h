// Relays the broadcasts that no table covers: after a random back-off, by a relay rule or by
// flooding. forwarding/rule_relay.py is its twin.
#pragma once

#include "memory.h"
#include "outbox.h"
#include "tables.h"

#include <cmath>

namespace mrmc {

// One frame of a broadcast, as a node heard it.
struct Copy {
    Transmission sent;
    std::vector<Transmission> history;
};

struct Rule {
    // A channel for each frame. With no value, the rule is asked again after the next copy.
    using Choice = std::optional<std::vector<Channel>>;

    Duration backoff{};                                       // the longest
    std::function<Choice(const std::vector<Copy>&)> decide{}; // with none, the node floods
    bool onlyPrunes = false;                                  // more copies never add a frame
    std::map<NodeName, Repair> repair{};                      // by source
};

class RuleRelay {
  public:
    Rule rule;

    RuleRelay(NodeName node, Platform& platform, Outbox& outbox, Sleep& sleep)
        : m_node(std::move(node)), m_platform(platform), m_outbox(outbox), m_sleep(sleep),
          m_undecided(platform) {}

    // Takes the node's own broadcast, which needs no back-off.
    void Originate(const Frame& frame, Duration delay) {
        m_sleep.WakeToDecide(frame, delay, rule.backoff);
        BackOff(frame, m_undecided.FindOrAdd(frame.Broadcast()), delay);
    }

    // Takes the first copy of another node's broadcast.
    void Begin(const Frame& frame) {
        m_undecided.FindOrAdd(frame.Broadcast());
        m_sleep.WakeToDecide(frame, Duration(), rule.backoff);
        Overhear(frame);
    }

    // Adds a copy to those by which the node will decide, if it has yet to.
    void Overhear(const Frame& frame) {
        Undecided* state = m_undecided.Find(frame.Broadcast());
        if (!state) {
            return;
        }
        if (state->copies.size() < COPY_LIMIT) {
            state->copies.push_back({{frame.sender, frame.channel}, frame.history});
        }
        if (state->isBackingOff) {
            return;
        }
        if (m_sleep.IsEnabled() && IsSureToStaySilent(*state)) { // so it can sleep at once
            Finish(frame);
        } else {
            BackOff(frame, *state,
                    Duration(std::llround(rule.backoff.count() * m_platform.Random())));
        }
    }

  private:
    static constexpr size_t COPY_LIMIT = 64;

    struct Undecided {
        std::vector<Copy> copies;
        bool isBackingOff = false;
    };

    bool IsSureToStaySilent(const Undecided& state) const {
        return rule.onlyPrunes && rule.decide(state.copies) == std::vector<Channel>();
    }

    void BackOff(const Frame& heard, Undecided& state, Duration delay) {
        state.isBackingOff = true;
        m_outbox.After(delay, [=, this] { Decide(heard); });
    }

    void Decide(Frame frame) {
        Undecided& state = m_undecided.FindOrAdd(frame.Broadcast());
        const Rule::Choice channels =
            rule.decide ? rule.decide(state.copies) : m_platform.Channels();
        if (!channels) {
            state.isBackingOff = false;
            return;
        }
        frame.awaited.clear();
        frame.history =
            rule.decide ? HistoryOf(*channels, state.copies) : std::vector<Transmission>();
        Finish(frame);
        for (const Channel channel : *channels) {
            frame.channel = channel;
            m_outbox.Send(frame);
        }
    }

    // This node's channels, once each, and then those of the node that first gave it the broadcast.
    std::vector<Transmission> HistoryOf(const std::vector<Channel>& channels,
                                        const std::vector<Copy>& copies) const {
        std::vector<Transmission> history;
        for (const Channel channel : channels) {
            if (!std::ranges::count(history, channel, &Transmission::channel)) {
                history.push_back({m_node, channel});
            }
        }
        if (!copies.empty()) {
            const auto isSenders = [&](const auto& one) { return one.node == copies[0].sent.node; };
            std::ranges::copy_if(copies[0].history, std::back_inserter(history), isSenders);
        }
        return history;
    }

    void Finish(const Frame& frame) {
        m_undecided.Forget(frame.Broadcast());
        m_sleep.OnDecided(frame);
    }

    NodeName m_node;
    Platform& m_platform;
    Outbox& m_outbox;
    Sleep& m_sleep;
    RecentBroadcasts<Undecided> m_undecided;
};

} // namespace mrmc
