// Gets control back when ns-3 aborts, so that what was measured until then can still be read.
//
// ns-3 prints the cause and calls std::terminate, from which no exception may leave. So the handler
// jumps out, and what the failed event held is never freed.
#pragma once

#include <csetjmp>
#include <dlfcn.h>
#include <exception>
#include <execinfo.h>
#include <span>
#include <string_view>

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

    // Only ns-3's own aborts are trapped. Any other, or an uncaught exception, ends the process.
    static bool IsCalledByNs3() {
        constexpr int MAX_FRAMES = 8; // enough to get past this handler and the C++ runtime
        void* frames[MAX_FRAMES];
        bool isPastRuntime = false;
        for (void* frame : std::span(frames, backtrace(frames, MAX_FRAMES))) {
            Dl_info place{};
            const std::string_view path = dladdr(frame, &place) ? place.dli_fname : "";
            const std::string_view library = path.substr(path.rfind('/') + 1);
            if (library.starts_with("libstdc++") || library.starts_with("libc++")) {
                isPastRuntime = true;
            } else if (isPastRuntime) {
                return library.starts_with("libns3") && !std::current_exception();
            }
        }
        return false;
    }

    static void OnTerminate() {
        if (!s_isWanted || !*s_isWanted || !IsCalledByNs3()) {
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
