// Linked into a user's program, whose calls the linker sends here (--wrap). A program that seeds
// itself from the clock or from std::random_device then builds the same network at every start.
// The clock reads MRMC_HELD_EPOCH_NS at first, and runs on from there.
#include <chrono>
#include <cstdint>
#include <cstdlib>
#include <ctime>
#include <random>
#include <sys/time.h>

extern "C" {
bool mrmc_entropy_was_read = false;
}

namespace {

int64_t Held(const char* variable) {
    mrmc_entropy_was_read = true;
    const char* text = std::getenv(variable);
    return text ? std::atoll(text) : 0;
}

int64_t NowNs() {
    using Steady = std::chrono::steady_clock;
    const Steady::time_point now = Steady::now();
    static const Steady::time_point first = now;
    return Held("MRMC_HELD_EPOCH_NS") + std::chrono::nanoseconds(now - first).count();
}

} // namespace

extern "C" {

time_t __wrap_time(time_t* out) {
    const time_t now = NowNs() / 1'000'000'000;
    return out ? *out = now : now;
}

int __wrap_gettimeofday(timeval* out, void*) {
    const int64_t nowUs = NowNs() / 1000;
    *out = {time_t(nowUs / 1'000'000), suseconds_t(nowUs % 1'000'000)};
    return 0;
}

// std::chrono::system_clock::now, which is high_resolution_clock's too
int64_t __wrap__ZNSt6chrono3_V212system_clock3nowEv() {
    return NowNs();
}

// std::random_device::_M_getval
unsigned __wrap__ZNSt13random_device9_M_getvalEv(void*) {
    static std::mt19937 numbers(Held("MRMC_HELD_SEED"));
    return numbers();
}
}
