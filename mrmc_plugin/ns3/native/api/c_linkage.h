// Declares api.h to C++.
#pragma once

#include <stdint.h>

extern "C" {
#include "api.h"
}
