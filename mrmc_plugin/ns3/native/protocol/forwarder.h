// Starts and relays one node's broadcasts: by its table, or else by a relay rule or by flooding.
// Nothing in this folder knows of ns-3. forwarding/forwarder.py is the twin of this file.
#pragma once

#include "confirmer.h"
#include "repair/pace.h"
#include "repair/repairer.h"
#include "rule_relay.h"

namespace mrmc {

class Forwarder {
  public:
    Tables tables;
    Duration startJitter{}; // the longest random delay of its own planned broadcasts

    Forwarder(const NodeName& node, Platform& platform, Sleep& sleep)
        : m_node(node), m_platform(platform), m_sleep(sleep), m_outbox(node, platform, sleep),
          m_confirmer(node, platform, m_outbox, sleep),
          m_ruleRelay(node, platform, m_outbox, sleep),
          m_repairer(node, platform, m_outbox, m_duplicates) {}

    Forwarder(const Forwarder&) = delete; // its timers hold its address

    // Sets the rule for the broadcasts that no table covers.
    void UseRule(Rule rule) { m_ruleRelay.rule = std::move(rule); }

    void AddRepairToRule(const NodeName& source, Repair repair) {
        m_ruleRelay.rule.repair[source] = std::move(repair);
    }

    bool HasBroadcast(const Frame& frame) const {
        return frame.source == m_node || m_duplicates.HasSeen(frame.source, frame.sequence);
    }

    // Whether a frame waits for its time, and whether repair may yet call for one.
    bool IsRelaying() const { return !m_outbox.IsEmpty(); }
    bool MayRepair() const { return m_repairer.IsWaiting(); }

    // Starts a broadcast, and returns the `dueMs` that it carries. The frame names this node as its
    // source. Its sender may have declared when the next one is due or, by 0, that none is.
    uint32_t Originate(Frame frame, std::optional<Duration> declared) {
        if (const Repair* repair = RepairFor(frame)) {
            m_pace.Stamp(frame, m_platform.Now(), declared, *repair);
            m_repairer.TakeBroadcast(frame, *repair);
        }
        const Duration timeToWake = m_sleep.BeginPeriod();
        if (m_outbox.IsFull()) {
            m_platform.NoteOverload(frame);
        } else if (const Table* table = TableFor(frame)) {
            const Duration start = timeToWake + Jitter(m_platform, startJitter);
            RelayByTable(frame, *table,
                         [&](uint32_t slot) { return start + slot * frame.plan.slotLength; });
        } else {
            m_ruleRelay.Originate(frame, timeToWake);
        }
        return frame.dueMs;
    }

    // Handles any frame but a probe. It ended `sinceSlotStart` after its slot began.
    void Receive(const Frame& frame, Duration sinceSlotStart) {
        const Table* table = TableFor(frame);
        if (table && !frame.IsAboutRepair()) {
            m_confirmer.Overhear(frame, *table);
        }
        const Repair* repair = RepairFor(frame);
        if (repair && frame.IsAboutRepair()) {
            m_repairer.TakeShortFrame(frame, *repair);
        }
        if (frame.type != FrameType::DATA || m_repairer.PredatesNode(frame)) {
            return;
        }
        const bool isFirst = frame.source != m_node && m_duplicates.IsNew(frame);
        if (isFirst) {
            m_platform.Deliver(frame);
            Relay(frame, table, sinceSlotStart);
            if (repair) {
                m_repairer.TakeBroadcast(frame, *repair);
            }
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

    const Repair* RepairFor(const Frame& frame) const {
        if (frame.plan.version) {
            return tables.RepairFor(frame.source);
        }
        const auto found = m_ruleRelay.rule.repair.find(frame.source);
        return found == m_ruleRelay.rule.repair.end() ? nullptr : &found->second;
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
    Pace m_pace;
    Repairer m_repairer;
};

} // namespace mrmc
