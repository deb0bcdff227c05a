// The forwarding tables that one node holds. forwarding/tables.py is its twin.
#pragma once

#include "frames.h"

#include <map>

namespace mrmc {

// Send one frame on `channel` in `slot`.
struct Forward {
    Channel channel;
    uint32_t slot;
};

// Send that frame again each cycle until all `children` have confirmed, at most `most` times.
struct Repeat {
    Channel channel;
    uint32_t slot;
    std::vector<NodeName> children;
    uint32_t most;
};

// Tell `parent` that the broadcast has arrived: `atOnce`, or else only when a repeat asks.
struct Confirm {
    NodeName parent;
    Channel channel;
    uint32_t slot;
    bool atOnce;
};

// A neighbour to ask for a missed broadcast on `channel`, in up to `tries` quick turns.
struct Helper {
    NodeName node;
    Channel channel;
    uint32_t tries;
};

// How a node asks for the broadcasts that it has missed, and tells of those that it has.
// model/table.py explains each field.
struct Repair {
    std::vector<Helper> helpers{};
    Duration wait, retry, deadline;
    std::vector<Channel> announceOn;
    uint32_t announcements;
    Duration patience;
};

struct Table {
    std::vector<Forward> forward;
    std::vector<Repeat> repeat;
    std::optional<Confirm> confirm;
    std::optional<Repair> repair;
};

class Tables {
  public:
    void Install(const NodeName& source, uint32_t version, Table table) {
        auto& versions = m_bySource[source];
        versions.erase(versions.upper_bound(version), versions.end());
        versions[version] = std::move(table);
        if (versions.size() > VERSIONS_KEPT) {
            versions.erase(versions.begin());
        }
    }

    void Forget(const NodeName& source) { m_bySource.erase(source); }

    // The source's newest table that is no newer than `version`, or null.
    const Table* For(const NodeName& source, uint32_t version) const {
        const auto versions = m_bySource.find(source);
        if (versions == m_bySource.end()) {
            return nullptr;
        }
        const auto newer = versions->second.upper_bound(version);
        return newer == versions->second.begin() ? nullptr : &std::prev(newer)->second;
    }

    // How to repair a source's broadcasts, or null. The newest table knows the links best.
    const Repair* RepairFor(const NodeName& source) const {
        const Table* newest = For(source, UINT32_MAX);
        return newest && newest->repair ? &*newest->repair : nullptr;
    }

  private:
    // The one being pushed, the one in force, and one for frames still under way.
    static constexpr size_t VERSIONS_KEPT = 3;

    std::map<NodeName, std::map<uint32_t, Table>> m_bySource;
};

} // namespace mrmc
