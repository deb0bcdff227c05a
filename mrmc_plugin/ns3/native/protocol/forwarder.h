// Starts and relays one node's broadcasts: by its table, or else by a relay rule or by flooding.
// Nothing in this folder knows of ns-3. forwarding/forwarder.py is the twin of this file.
#pragma once

#include "confirmer.h"
#include "rule_relay.h"

namespace mrmc {

class Forwarder {
  public:
    Tables tables;

    Forwarder(const NodeName& node, Platform& platform, Sleep& sleep)
        : m_node(node), m_platform(platform), m_sleep(sleep), m_outbox(node, platform, sleep),
          m_confirmer(node, platform, m_outbox, sleep),
          m_ruleRelay(node, platform, m_outbox, sleep) {}

    Forwarder(const Forwarder&) = delete; // its timers hold its address

    // Sets the rule for the broadcasts that no table covers.
    void UseRule(Rule rule) { m_ruleRelay.rule = std::move(rule); }

    bool HasBroadcast(const Frame& frame) const {
        return frame.source == m_node || m_duplicates.HasSeen(frame);
    }

    // Starts a broadcast. The frame names this node as its source.
    void Originate(const Frame& frame) {
        const Duration timeToWake = m_sleep.BeginPeriod();
        if (m_outbox.IsFull()) {
            m_platform.NoteOverload(frame);
        } else if (const Table* table = TableFor(frame)) {
            RelayByTable(frame, *table,
                         [&](uint32_t slot) { return timeToWake + slot * frame.plan.slotLength; });
        } else {
            m_ruleRelay.Originate(frame, timeToWake);
        }
    }

    // Takes a data frame or a confirmation, which ended that long after its slot began.
    void Receive(const Frame& frame, Duration sinceSlotStart) {
        const Table* table = TableFor(frame);
        if (table) {
            m_confirmer.Overhear(frame, *table);
        }
        if (frame.type != FrameType::DATA) {
            return;
        }
        const bool isFirst = frame.source != m_node && m_duplicates.IsNew(frame);
        if (isFirst) {
            m_platform.Deliver(frame);
            Relay(frame, table, sinceSlotStart);
        } else { // a duplicate is neither delivered nor relayed
            m_ruleRelay.Overhear(frame);
        }
        if (table && !m_outbox.IsFull()) {
            m_confirmer.Answer(frame, *table, sinceSlotStart, isFirst);
        }
    }

  private:
    // The frame's table, if any. One that names a radio which has gone is ignored.
    const Table* TableFor(const Frame& frame) const {
        const Table* table = tables.For(frame.source, frame.plan.version);
        const auto works = [this](const Forward& one) { return m_platform.HasRadio(one.channel); };
        return table && std::ranges::all_of(table->forward, works) ? table : nullptr;
    }

    void Relay(const Frame& heard, const Table* table, Duration sinceSlotStart) {
        if (m_outbox.IsFull()) {
            m_platform.NoteOverload(heard);
        } else if (table) {
            RelayByTable(heard, *table, [&](uint32_t slot) {
                return m_sleep.UntilSlot(heard, slot)
                    .value_or(heard.UntilSlot(slot, sinceSlotStart));
            });
        } else {
            m_ruleRelay.Begin(heard);
        }
    }

    void RelayByTable(const Frame& heard, const Table& table, const auto& untilSlot) {
        for (const Forward& forward : table.forward) {
            Frame frame = heard;
            frame.channel = forward.channel;
            frame.slot = forward.slot;
            frame.history.clear();
            frame.awaited.clear();
            m_outbox.SendAfter(untilSlot(forward.slot), frame, m_confirmer.OnLeft(frame, table));
        }
    }

    NodeName m_node;
    Platform& m_platform;
    Sleep& m_sleep;
    Outbox m_outbox;
    DuplicateFilter m_duplicates;
    Confirmer m_confirmer;
    RuleRelay m_ruleRelay;
};

} // namespace mrmc
