package archive

import (
	"os"
	"path/filepath"

	"genlock/internal/durable"
)

// Prepare makes an archive ready to take a small file beside a recorder, which need not have run yet. It refuses
// one whose disk is away, or that belongs to another user.
func Prepare(dir string) error {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return err
	}
	if err := checkDisk(dir); err != nil {
		return err
	}
	if err := CheckOwner(dir); err != nil {
		return err
	}
	return os.MkdirAll(dir, durable.DirMode)
}
