// Preloaded into the simulator's process. It lists the files that a user's program or rule opens,
// in the format of the controller's control/transport/read_log.py.

// With these macros, libc would define the functions below inline, or give two of them one name.
#undef _FORTIFY_SOURCE
#undef _FILE_OFFSET_BITS

#include <cerrno>
#include <climits>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <dlfcn.h>
#include <fcntl.h>
#include <string>
#include <unistd.h>

namespace {

template <typename Function> Function* Next(const char* name) {
    return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
}

int ReallyOpen(int folder, const char* path, int flags, mode_t mode) {
    return Next<int(int, const char*, int, ...)>("openat64")(folder, path, flags, mode);
}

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

int FlagsOf(const char* mode) {
    const int access = std::strchr(mode, '+') ? O_RDWR : *mode == 'r' ? O_RDONLY : O_WRONLY;
    return access | (*mode == 'w' ? O_TRUNC : 0);
}

FILE* OpenStream(const char* name, const char* path, const char* mode) {
    Log(path, FlagsOf(mode));
    return Next<FILE*(const char*, const char*)>(name)(path, mode);
}

int OpenAt(int folder, const char* path, int flags, va_list rest) {
    const bool createsFile = flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE;
    const mode_t mode = createsFile ? va_arg(rest, mode_t) : 0;
    if (folder == AT_FDCWD || *path == '/') {
        Log(path, flags);
    }
    return ReallyOpen(folder, path, flags, mode);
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
    Log(path, FlagsOf(mode));
    return Next<FILE*(const char*, const char*, FILE*)>("freopen")(path, mode, stream);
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
    Log(to, O_WRONLY);
    return Next<int(const char*, const char*)>("rename")(from, to);
}
}
