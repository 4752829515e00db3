package archive

import (
	"context"
	"testing"
	"time"
)

// Tidy does one round of Run, and unlike Run takes as long as that needs.
func (k *Writer) Tidy(ctx context.Context) {
	k.Janitor.rested = time.Time{}
	k.round(ctx, true)
}

// SetFstab has genlock read another table of disks until the test ends.
func SetFstab(t *testing.T, path string) {
	old := fstab
	fstab = path
	t.Cleanup(func() { fstab = old })
}

// Step does a round that compares the files with the index only if there is cause to.
func (k *Writer) Step(ctx context.Context) {
	k.Janitor.rested = time.Time{}
	k.round(ctx, false)
}

// Prune keeps to the limits by the index as it stands, which it takes to be up to date.
func (k *Writer) Prune(ctx context.Context) error {
	k.behind.Store(false)
	return k.Janitor.pass(ctx, k.host(), k.presentBoot())
}

// SetSpace has the janitor see another disk.
func (k *Writer) SetSpace(space func() (Space, error)) { k.Janitor.space = space }
