// Preloaded into the simulator's process for a start that is not measured. It lists the files that
// a user's program opens for writing, and gives the program a copy of each, so the files
// themselves stay unchanged.

#include "open_hook.h"

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fcntl.h>
#include <string>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <unistd.h>

namespace {

enum Use { READS, OVERWRITES, CHANGES };

// Devices and pipes keep nothing, and Python's bytecode and a capture are ours.
bool IsUsersFile(const char* path) {
    struct stat facts;
    const char* spared = std::getenv("MRMC_SPARED");
    return spared && std::strcmp(path, spared) && std::strncmp(path, "/dev/", 5) &&
           std::strncmp(path, "/proc/", 6) && !std::strstr(path, "__pycache__") &&
           (stat(path, &facts) || S_ISREG(facts.st_mode));
}

// Where the copy of a file belongs. Every spelling of its folder leads to the same one.
std::string CopyOf(const std::string& path) {
    const size_t nameAt = path.rfind('/') + 1;
    struct stat folder{};
    stat((path.substr(0, nameAt) + ".").c_str(), &folder);
    return std::string(std::getenv("MRMC_COPIES")) + "/" + std::to_string(folder.st_ino) + "-" +
           std::to_string(std::hash<std::string>()(path.substr(nameAt)));
}

void MakeCopy(const char* path, const std::string& copy) {
    if (const int from = ReallyOpen(AT_FDCWD, path, O_RDONLY, 0); from >= 0) {
        const int to = ReallyOpen(AT_FDCWD, copy.c_str(), O_WRONLY | O_CREAT, 0600);
        while (sendfile(to, from, nullptr, 1 << 30) > 0) {
        }
        close(to);
        close(from);
    }
}

// The path to use in place of this one. The log is an inherited file of zero-terminated paths.
std::string Diverted(const char* path, Use use) {
    if (!IsUsersFile(path)) {
        return path;
    }
    const std::string copy = CopyOf(path);
    const bool hasCopy = access(copy.c_str(), F_OK) == 0;
    if (use == READS) {
        return hasCopy ? copy : path;
    }
    dprintf(std::atoi(std::getenv("MRMC_WRITE_LOG_FD")), "%s%c", path, 0);
    if (use == CHANGES && !hasCopy) {
        MakeCopy(path, copy);
    }
    return copy;
}

std::string PathToOpen(const char* path, int flags) {
    if ((flags & O_ACCMODE) == O_RDONLY) {
        return Diverted(path, READS);
    }
    return Diverted(path, flags & O_TRUNC ? OVERWRITES : CHANGES);
}

} // namespace

extern "C" {

int rename(const char* from, const char* to) {
    const auto really = Next<int(const char*, const char*)>("rename");
    return IsUsersFile(from)
               ? really(Diverted(from, CHANGES).c_str(), Diverted(to, OVERWRITES).c_str())
               : really(from, to);
}

int unlink(const char* path) {
    return Next<int(const char*)>("unlink")(Diverted(path, CHANGES).c_str());
}

int remove(const char* path) {
    return Next<int(const char*)>("remove")(Diverted(path, CHANGES).c_str());
}
}
