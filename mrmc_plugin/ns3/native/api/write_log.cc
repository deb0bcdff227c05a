// Preloaded into the simulator's process, to list the files that a user's program opens for
// writing. Starts of a program that writes none can run side by side.

// These would define the functions below inline, or give two of them one name.
#undef _FORTIFY_SOURCE
#undef _FILE_OFFSET_BITS

#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <dlfcn.h>
#include <fcntl.h>

namespace {

// The log is an inherited file. Each path in it ends with a zero byte.
void Note(const char* path) {
    if (const char* log = std::getenv("MRMC_WRITE_LOG_FD")) {
        dprintf(std::atoi(log), "%s%c", path, 0);
    }
}

template <typename Function> Function* InLibc(const char* name) {
    return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
}

FILE* OpenStream(const char* name, const char* path, const char* mode) {
    if (std::strpbrk(mode, "wa+")) {
        Note(path);
    }
    return InLibc<FILE*(const char*, const char*)>(name)(path, mode);
}

int OpenAt(int folder, const char* path, int flags, va_list rest) {
    if ((flags & O_ACCMODE) != O_RDONLY) {
        Note(path);
    }
    const bool createsFile = flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE;
    const mode_t mode = createsFile ? va_arg(rest, mode_t) : 0;
    return InLibc<int(int, const char*, int, ...)>("openat64")(folder, path, flags, mode);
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
    if (path && std::strpbrk(mode, "wa+")) {
        Note(path);
    }
    return InLibc<FILE*(const char*, const char*, FILE*)>("freopen")(path, mode, stream);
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
}
