// Starts and relays one node's broadcasts: by its table, or else by a protocol or by flooding.
// Nothing in this folder knows of ns-3. forwarding/forwarder.py is the twin of this file.
#pragma once

#include "confirmer.h"
#include "repair/pace.h"
#include "repair/repairer.h"

#include <cmath>

namespace mrmc {

// How a node relays the broadcasts that no table covers. `protocol` takes every copy of them, and
// every message. Without one, the node floods.
struct Rule {
    Duration backoff{}; // the longest, before it floods
    std::function<void(const Frame&)> protocol{};
    std::map<NodeName, Repair> repair{}; // by source
};

class Forwarder {
  public:
    Tables tables;
    Rule rule;
    Duration startJitter{}; // the longest random delay of its own planned broadcasts

    Forwarder(const NodeName& node, Platform& platform, Sleep& sleep)
        : m_node(node), m_platform(platform), m_sleep(sleep), m_outbox(node, platform, sleep),
          m_confirmer(node, platform, m_outbox, sleep),
          m_repairer(node, platform, m_outbox, m_duplicates) {}

    Forwarder(const Forwarder&) = delete; // its timers hold its address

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
        } else if (rule.protocol) {
            rule.protocol(frame);
        } else {
            FloodAfter(timeToWake, frame);
        }
        return frame.dueMs;
    }

    // Handles any frame but a probe. It ended `sinceSlotStart` after its slot began.
    void Receive(const Frame& frame, Duration sinceSlotStart) {
        if (frame.IsMessage()) {
            if (rule.protocol && frame.type == FrameType::MESSAGE) {
                rule.protocol(frame);
            }
            return;
        }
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
        } else if (rule.protocol && !table) {
            rule.protocol(frame);
        }
        if (table && !m_outbox.IsFull()) {
            m_confirmer.Answer(frame, *table, sinceSlotStart, isFirst);
        }
    }

    // Delivers a broadcast that the protocol has rebuilt, unless the node has it already.
    void TakeRebuilt(const Frame& frame) {
        if (frame.source != m_node && m_duplicates.IsNew(frame)) {
            m_platform.Deliver(frame);
            if (const Repair* repair = RepairFor(frame)) {
                m_repairer.TakeBroadcast(frame, *repair);
            }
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
        if (const Repair* planned = frame.plan.version ? tables.RepairFor(frame.source) : nullptr) {
            return planned;
        }
        const auto found = rule.repair.find(frame.source);
        return found == rule.repair.end() ? nullptr : &found->second;
    }

    void Relay(const Frame& heard, const Table* table, Duration sinceSlotStart) {
        if (m_outbox.IsFull()) {
            m_platform.NoteOverload(heard);
        } else if (table) {
            RelayByTable(heard, *table, [&](uint32_t slot) {
                return m_sleep.UntilSlot(heard, slot)
                    .value_or(heard.UntilSlot(slot, sinceSlotStart));
            });
        } else if (rule.protocol) {
            rule.protocol(heard);
        } else {
            FloodAfter(Duration(std::llround(rule.backoff.count() * m_platform.Random())), heard);
        }
    }

    void FloodAfter(Duration delay, const Frame& heard) {
        for (const Channel channel : m_platform.Channels()) {
            m_sleep.WakeToSend(channel, delay);
        }
        m_outbox.After(delay, [=, this] {
            for (const Channel channel : m_platform.Channels()) {
                m_outbox.Send(heard.Relayed(channel, heard.slot));
            }
        });
    }

    void RelayByTable(const Frame& heard, const Table& table, const auto& untilSlot) {
        for (const Forward& forward : table.forward) {
            const Frame frame = heard.Relayed(forward.channel, forward.slot);
            m_outbox.SendAfter(untilSlot(forward.slot), frame, m_confirmer.OnLeft(frame, table));
        }
    }

    NodeName m_node;
    Platform& m_platform;
    Sleep& m_sleep;
    Outbox m_outbox;
    DuplicateFilter m_duplicates;
    Confirmer m_confirmer;
    Pace m_pace;
    Repairer m_repairer;
};

} // namespace mrmc
