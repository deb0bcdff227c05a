// Confirmed hops: a relay repeats its frame, a cycle later, while a child has not confirmed.
// A child confirms by being overheard, or by a short frame in a slot of its own.
// forwarding/confirmer.py is its twin.
#pragma once

#include "memory.h"
#include "outbox.h"
#include "tables.h"

#include <set>

namespace mrmc {

class Confirmer {
  public:
    Confirmer(NodeName node, Platform& platform, Outbox& outbox, Sleep& sleep)
        : m_node(std::move(node)), m_platform(platform), m_outbox(outbox), m_sleep(sleep),
          m_confirmed(platform) {}

    // Counts any frame of this broadcast from a child as that child's confirmation.
    void Overhear(const Frame& frame, const Table& table) {
        const auto hasChild = [&](const Repeat& repeat) {
            return std::ranges::count(repeat.children, frame.sender) > 0;
        };
        if (std::ranges::any_of(table.repeat, hasChild)) {
            m_confirmed.FindOrAdd(frame.Broadcast()).insert(frame.sender);
        }
        if (!table.repeat.empty() && !AwaitsAnyone(frame, table)) {
            m_sleep.OnAllConfirmed(frame);
        }
    }

    // Confirms a data frame to this node's parent, if the table or the frame asks for that.
    void Answer(const Frame& heard, const Table& table, Duration sinceSlotStart, bool isFirst) {
        if (isFirst && AwaitsAnyone(heard, table)) {
            m_sleep.WakeForConfirmations(heard);
        }
        if (!table.confirm) {
            return;
        }
        const Confirm& confirm = *table.confirm;
        const bool isAsked =
            heard.sender == confirm.parent && std::ranges::count(heard.awaited, m_node);
        if (isFirst || isAsked) {
            m_sleep.WakeForRepeats(heard);
        }
        if (isFirst ? confirm.atOnce : isAsked) {
            const Frame reply{.type = FrameType::CONFIRMATION,
                              .channel = confirm.channel,
                              .source = heard.source,
                              .sequence = heard.sequence,
                              .plan = {heard.plan.version}};
            const Duration byFrame = heard.UntilSlot(confirm.slot, sinceSlotStart);
            m_outbox.SendAfter(m_sleep.UntilSlot(heard, confirm.slot).value_or(byFrame), reply);
        }
    }

    // Returns what to do once a planned frame has left, which is nothing if no child must confirm.
    Action OnLeft(const Frame& frame, const Table& table) {
        for (const Repeat& repeat : table.repeat) {
            if (repeat.channel == frame.channel && repeat.slot == frame.slot) {
                return [this, frame, repeat] { ScheduleRepeat(frame, repeat, repeat.most); };
            }
        }
        return {};
    }

  private:
    // The cycle counts from when the frame really left, as the children's slots do. So a slow queue
    // never holds two copies.
    void ScheduleRepeat(const Frame& sent, const Repeat& repeat, uint32_t repeatsLeft) {
        if (!repeatsLeft || Unconfirmed(sent, repeat).empty()) {
            return;
        }
        const Duration byFrame = sent.plan.Cycle() - m_platform.AccessTime(sent.channel);
        const Duration delay =
            m_sleep.UntilSlot(sent, sent.slot).value_or(std::max(byFrame, Duration()));
        m_outbox.After(delay, [=, this] { SendRepeat(sent, repeat, repeatsLeft); });
        m_sleep.WakeForConfirmations(sent);
        m_sleep.WakeToRepeat(sent, delay);
    }

    void SendRepeat(Frame frame, const Repeat& repeat, uint32_t repeatsLeft) {
        frame.awaited = Unconfirmed(frame, repeat);
        if (!frame.awaited.empty()) {
            m_outbox.Send(frame, [=, this] { ScheduleRepeat(frame, repeat, repeatsLeft - 1); });
        }
    }

    std::vector<NodeName> Unconfirmed(const Frame& frame, const Repeat& repeat) {
        std::vector<NodeName> children = repeat.children;
        if (const std::set<NodeName>* confirmed = m_confirmed.Find(frame.Broadcast())) {
            std::erase_if(children, [=](const NodeName& one) { return confirmed->contains(one); });
        }
        return children;
    }

    bool AwaitsAnyone(const Frame& frame, const Table& table) {
        return std::ranges::any_of(table.repeat, [&](const Repeat& repeat) {
            return !Unconfirmed(frame, repeat).empty();
        });
    }

    NodeName m_node;
    Platform& m_platform;
    Outbox& m_outbox;
    Sleep& m_sleep;
    RecentBroadcasts<std::set<NodeName>> m_confirmed; // the children known to have each
};

} // namespace mrmc
