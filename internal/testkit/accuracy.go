package testkit

import (
	"os"
	"testing"
	"time"
)

// Accuracy reports whether `make accuracy` runs the test. The machine is then taken to be quiet.
func Accuracy() bool { return os.Getenv("GENLOCK_TEST_ACCURACY") != "" }

// Aim checks a figure that other work on the machine can spoil. Only `make accuracy` holds it to its limit, so the
// test must also assert something that load cannot change, such as the stated bound.
func Aim(t testing.TB, what string, got, limit time.Duration) {
	t.Helper()
	if got.Abs() > limit && Accuracy() {
		t.Errorf("%s: %v, and the limit is %v", what, got, limit)
	} else {
		t.Logf("%s: %v", what, got)
	}
}

// AimWithin is Aim for an error, which on any machine must be within the bound that was stated for it.
func AimWithin(t testing.TB, what string, got, limit, bound time.Duration) {
	t.Helper()
	Aim(t, what, got, limit)
	if got.Abs() > max(limit, bound) {
		t.Errorf("%s: %v, and the stated bound is %v", what, got, bound)
	}
}

// Length is how much time a test simulates: in full under `make accuracy`, and otherwise less.
func Length(short, full time.Duration) time.Duration {
	if Accuracy() {
		return full
	}
	return short
}
