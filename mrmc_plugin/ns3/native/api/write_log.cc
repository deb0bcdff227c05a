// Preloaded into the simulator's process for a start that is not measured. It lists the files that
// a user's program opens for writing, and gives the program a copy of each, so the files
// themselves stay unchanged.

// With these macros, libc would define the functions below inline, or give two of them one name.
#undef _FORTIFY_SOURCE
#undef _FILE_OFFSET_BITS

#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <dlfcn.h>
#include <fcntl.h>
#include <string>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <unistd.h>

namespace {

enum Use { READS, OVERWRITES, CHANGES };

template <typename Function> Function* InLibc(const char* name) {
    return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
}

int ReallyOpen(int folder, const char* path, int flags, mode_t mode) {
    return InLibc<int(int, const char*, int, ...)>("openat64")(folder, path, flags, mode);
}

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

std::string Diverted(const char* path, const char* mode) {
    return Diverted(path, *mode == 'w' ? OVERWRITES : std::strpbrk(mode, "a+") ? CHANGES : READS);
}

FILE* OpenStream(const char* name, const char* path, const char* mode) {
    return InLibc<FILE*(const char*, const char*)>(name)(Diverted(path, mode).c_str(), mode);
}

int OpenAt(int folder, const char* path, int flags, va_list rest) {
    const bool createsFile = flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE;
    const mode_t mode = createsFile ? va_arg(rest, mode_t) : 0;
    if (folder != AT_FDCWD && *path != '/') { // as in a walk through a tree of folders
        return ReallyOpen(folder, path, flags, mode);
    }
    const Use use = (flags & O_ACCMODE) == O_RDONLY ? READS
                    : flags & O_TRUNC               ? OVERWRITES
                                                    : CHANGES;
    return ReallyOpen(folder, Diverted(path, use).c_str(), flags, mode);
}

} // namespace

extern "C" {

FILE* fopen(const char* path, const char* mode) {
    return OpenStream("fopen", path, mode);
}

FILE* fopen64(const char* path, const char* mode) {
    return OpenStream("fopen64", path, mode);
}

FILE* freopen(const char* path, const char* mode, FILE* stream) {
    const auto reopen = InLibc<FILE*(const char*, const char*, FILE*)>("freopen");
    return reopen(path ? Diverted(path, mode).c_str() : path, mode, stream);
}

int openat(int folder, const char* path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    const int file = OpenAt(folder, path, flags, rest);
    va_end(rest);
    return file;
}

int open(const char* path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    const int file = OpenAt(AT_FDCWD, path, flags, rest);
    va_end(rest);
    return file;
}

int open64(const char*, int, ...) __attribute__((alias("open")));
int openat64(int, const char*, int, ...) __attribute__((alias("openat")));

int rename(const char* from, const char* to) {
    const auto really = InLibc<int(const char*, const char*)>("rename");
    return IsUsersFile(from)
               ? really(Diverted(from, CHANGES).c_str(), Diverted(to, OVERWRITES).c_str())
               : really(from, to);
}

int unlink(const char* path) {
    return InLibc<int(const char*)>("unlink")(Diverted(path, CHANGES).c_str());
}

int remove(const char* path) {
    return InLibc<int(const char*)>("remove")(Diverted(path, CHANGES).c_str());
}
}
