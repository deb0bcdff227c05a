// What a node remembers of past broadcasts, within fixed bounds. forwarding/memory.py is its twin.
#pragma once

#include "platform.h"

#include <list>
#include <map>

namespace mrmc {

// Tells a broadcast's first copy from its duplicates. It keeps one bit for each broadcast.
class DuplicateFilter {
  public:
    // Notes the frame's broadcast, and returns whether it had not been noted before.
    bool IsNew(const Frame& frame) {
        const auto [word, isNewWord] = m_words.try_emplace({frame.source, frame.sequence / 64});
        const bool isNew = !(word->second & BitOf(frame.sequence));
        word->second |= BitOf(frame.sequence);
        if (isNewWord) {
            m_oldestFirst.push_back(word);
        }
        if (m_oldestFirst.size() > WORD_LIMIT) {
            m_words.erase(m_oldestFirst.front());
            m_oldestFirst.pop_front();
        }
        return isNew;
    }

    bool HasSeen(const NodeName& source, uint64_t sequence) const {
        const auto word = m_words.find({source, sequence / 64});
        return word != m_words.end() && word->second & BitOf(sequence);
    }

  private:
    static constexpr size_t WORD_LIMIT = 8192;
    static uint64_t BitOf(uint64_t sequence) { return uint64_t(1) << sequence % 64; }

    std::map<BroadcastKey, uint64_t> m_words;
    std::list<decltype(m_words)::iterator> m_oldestFirst;
};

// A value for each recent broadcast. Adding one makes room by forgetting the oldest.
template <typename Value> class RecentBroadcasts {
  public:
    static constexpr Duration AGE_LIMIT = std::chrono::seconds(120);
    Duration ageLimit = AGE_LIMIT;

    explicit RecentBroadcasts(const Platform& platform) : m_platform(platform) {}

    Value* Find(const BroadcastKey& key) {
        const auto found = m_entries.find(key);
        return found == m_entries.end() ? nullptr : &found->second->value;
    }

    Value& FindOrAdd(const BroadcastKey& key) {
        if (Value* value = Find(key)) {
            return *value;
        }
        const Duration now = m_platform.Now();
        while (!m_oldestFirst.empty() && (m_oldestFirst.size() >= COUNT_LIMIT ||
                                          now - m_oldestFirst.front().added > ageLimit)) {
            Forget(m_oldestFirst.front().key);
        }
        m_entries[key] = m_oldestFirst.insert(m_oldestFirst.end(), {key, now, Value()});
        return m_oldestFirst.back().value;
    }

    void Forget(const BroadcastKey& key) {
        if (const auto entry = m_entries.extract(key)) {
            m_oldestFirst.erase(entry.mapped());
        }
    }

  private:
    static constexpr size_t COUNT_LIMIT = 2048;

    struct Entry {
        BroadcastKey key;
        Duration added;
        Value value;
    };

    const Platform& m_platform;
    std::list<Entry> m_oldestFirst;
    std::map<BroadcastKey, typename std::list<Entry>::iterator> m_entries;
};

} // namespace mrmc
