// The root class of the oldest Objective-C, which the modern runtime does not have. Code still includes this.
#include <objc/objc-runtime.h>
