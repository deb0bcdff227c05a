// Preloaded into the simulator's process. It lists the files that a user's program or rule opens,
// in the format of the controller's control/transport/read_log.py.

#include "open_hook.h"

#include <cerrno>
#include <climits>
#include <cstdio>
#include <cstdlib>
#include <fcntl.h>
#include <string>
#include <unistd.h>

namespace {

void Log(const char* path, int flags) {
    const char* log = std::getenv("MRMC_READ_LOG");
    if (!path || !log || !std::getenv("MRMC_HAS_STARTED")) {
        return;
    }
    const int earlierError = errno;
    char buffer[PATH_MAX];
    const char* folder = getcwd(buffer, sizeof buffer) ? buffer : "";
    const std::string entry = std::to_string(flags) + '\0' + folder + '\0' + path + '\0';
    const int file = ReallyOpen(AT_FDCWD, log, O_WRONLY | O_APPEND | O_CLOEXEC, 0);
    if (write(file, entry.data(), entry.size()) < 0) {
        std::perror("mrmc cannot note which files are read");
    }
    close(file);
    errno = earlierError;
}

std::string PathToOpen(const char* path, int flags) {
    Log(path, flags);
    return path;
}

} // namespace

extern "C" {

int rename(const char* from, const char* to) {
    Log(to, O_WRONLY);
    return Next<int(const char*, const char*)>("rename")(from, to);
}
}
