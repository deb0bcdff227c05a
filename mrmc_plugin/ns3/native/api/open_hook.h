// Wraps libc's ways to open a file, for a library that is preloaded. Its one source file includes
// this before any other header, and defines PathToOpen.
#pragma once

// With these macros, libc would define the functions below inline, or give two of them one name.
#undef _FORTIFY_SOURCE
#undef _FILE_OFFSET_BITS

#include <cstdarg>
#include <cstdio>
#include <cstring>
#include <dlfcn.h>
#include <fcntl.h>
#include <string>

namespace {

// Is told of each file that the process opens, with the flags of open(2), and returns the path to
// open in its place.
std::string PathToOpen(const char* path, int flags);

// The function that ours hides: libc's, or that of the next preloaded library.
template <typename Function> Function* Next(const char* name) {
    return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
}

int ReallyOpen(int folder, const char* path, int flags, mode_t mode) {
    return Next<int(int, const char*, int, ...)>("openat64")(folder, path, flags, mode);
}

int FlagsOf(const char* mode) {
    const int access = std::strchr(mode, '+') ? O_RDWR : *mode == 'r' ? O_RDONLY : O_WRONLY;
    return access | (*mode == 'w' ? O_TRUNC : 0);
}

// A null path goes to libc as it is. To freopen it means the stream's own file.
template <typename... Rest>
FILE* OpenStream(const char* name, const char* path, const char* mode, Rest... rest) {
    const auto really = Next<FILE*(const char*, const char*, Rest...)>(name);
    return really(path ? PathToOpen(path, FlagsOf(mode)).c_str() : path, mode, rest...);
}

int OpenAt(int folder, const char* path, int flags, va_list rest) {
    const bool createsFile = flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE;
    const mode_t mode = createsFile ? va_arg(rest, mode_t) : 0;
    // A path within another folder than the working one comes from a walk through a tree.
    if (!path || (folder != AT_FDCWD && *path != '/')) {
        return ReallyOpen(folder, path, flags, mode);
    }
    return ReallyOpen(folder, PathToOpen(path, flags).c_str(), flags, mode);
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
    return OpenStream("freopen", path, mode, stream);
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
