// Lets a forwarder decide by a relay rule that is written in Python.
#pragma once

#include "../protocol/rule_relay.h"
#include "../radio/frame_header.h"
#include "c_linkage.h"

namespace mrmc {

struct PythonRule {
    Duration backoff{};
    MrmcDecide decide = nullptr; // with none, nodes flood
    bool onlyPrunes = false;

    Rule For(uint32_t node) const {
        if (!decide) {
            return {backoff};
        }
        return {backoff, std::bind_front(&Ask, decide, node), onlyPrunes};
    }

  private:
    static Rule::Choice Ask(MrmcDecide decide, uint32_t node, const std::vector<Copy>& copies) {
        std::vector<int32_t> packed;
        for (const Copy& copy : copies) {
            packed.push_back(2 * (1 + copy.history.size()));
            packed.insert(packed.end(), {int32_t(IdOf(copy.sent.node)), copy.sent.channel});
            for (const Transmission& sent : copy.history) {
                packed.insert(packed.end(), {int32_t(IdOf(sent.node)), sent.channel});
            }
        }
        const int32_t* chosen = nullptr;
        const int32_t count = decide(node, packed.data(), packed.size(), &chosen);
        return count == MRMC_UNDECIDED ? Rule::Choice() : std::vector(chosen, chosen + count);
    }
};

} // namespace mrmc
