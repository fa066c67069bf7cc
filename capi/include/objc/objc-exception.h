// Exceptions. docs/objective-c.md says how they meet C++ and Rust.
#ifndef MINOBJC_OBJC_EXCEPTION_H
#define MINOBJC_OBJC_EXCEPTION_H

#include <objc/objc.h>

// What @throw and @catch call.
OBJC_EXPORT void objc_exception_throw(id exception) __attribute__((noreturn));
OBJC_EXPORT void objc_exception_rethrow(void) __attribute__((noreturn));
OBJC_EXPORT id objc_begin_catch(void *unwinding);
OBJC_EXPORT void objc_end_catch(void);
// Ends the program, through std::terminate if it has C++.
OBJC_EXPORT void objc_terminate(void) __attribute__((noreturn));

// Gives the object to throw in place of this one.
typedef id (*objc_exception_preprocessor)(id exception);
// Says whether a @catch that names this class catches the object.
typedef int (*objc_exception_matcher)(Class named, id exception);
// Is told of an object that nothing catches. The program ends when it returns.
typedef void (*objc_uncaught_exception_handler)(id exception);

// Each returns the function that it replaces, which is never null. Null restores the default.
OBJC_EXPORT objc_exception_preprocessor objc_setExceptionPreprocessor(objc_exception_preprocessor function);
OBJC_EXPORT objc_exception_matcher objc_setExceptionMatcher(objc_exception_matcher function);
OBJC_EXPORT objc_uncaught_exception_handler objc_setUncaughtExceptionHandler(objc_uncaught_exception_handler function);

#endif
