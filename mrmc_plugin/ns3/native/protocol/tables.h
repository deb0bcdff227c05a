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

struct Table {
    std::vector<Forward> forward;
    std::vector<Repeat> repeat;
    std::optional<Confirm> confirm;
};

class Tables {
  public:
    void Install(const NodeName& source, uint32_t version, Table table) {
        auto& versions = m_bySource[source];
        versions[version] = std::move(table);
        if (versions.size() > VERSIONS_KEPT) {
            versions.erase(versions.begin());
        }
    }

    // The source's newest table that is no newer than `version`, or null.
    const Table* For(const NodeName& source, uint32_t version) const {
        const auto versions = m_bySource.find(source);
        if (versions == m_bySource.end()) {
            return nullptr;
        }
        const auto newer = versions->second.upper_bound(version);
        return newer == versions->second.begin() ? nullptr : &std::prev(newer)->second;
    }

  private:
    // The one being pushed, the one in force, and one for frames still under way.
    static constexpr size_t VERSIONS_KEPT = 3;

    std::map<NodeName, std::map<uint32_t, Table>> m_bySource;
};

} // namespace mrmc
