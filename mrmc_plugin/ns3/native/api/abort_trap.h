// Gets control back when ns-3 aborts, so that what was measured until then can still be read.
//
// ns-3 prints the cause and calls std::terminate, from which no exception may leave. So the handler
// jumps out, and what the failed event held is never freed.
#pragma once

#include <csetjmp>
#include <exception>

namespace mrmc {

class AbortTrap {
  public:
    static inline bool hasCaught = false;

    // Returns what `work` does, or false if it aborts at a time when `isWanted` holds.
    static bool Run(auto work, const bool& isWanted) {
        s_isWanted = &isWanted;
        s_usualHandler = std::set_terminate(&OnTerminate);
        const bool result = Attempt(work);
        std::set_terminate(s_usualHandler);
        s_isWanted = nullptr;
        return result;
    }

  private:
    static bool Attempt(auto& work) {
        if (setjmp(s_wayOut)) {
            return false;
        }
        return work();
    }

    static void OnTerminate() {
        // The usual handler names an uncaught exception, which is a fault and no limit of ns-3.
        if (!s_isWanted || !*s_isWanted || std::current_exception()) {
            s_usualHandler();
        }
        hasCaught = true;
        std::longjmp(s_wayOut, 1);
    }

    static inline std::jmp_buf s_wayOut;
    static inline std::terminate_handler s_usualHandler;
    static inline thread_local const bool* s_isWanted = nullptr; // no other thread may jump there
};

} // namespace mrmc
