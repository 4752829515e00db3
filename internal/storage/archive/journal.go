package archive

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"genlock/internal/durable"
)

// readJournal reads the plan of a job that is under way, and leaves it empty if there is none.
func readJournal(path string, plan any) error {
	data, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(data, plan)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("cannot read %s: %w", path, err)
	}
	return nil
}

// dropJournal says that a job is done.
func dropJournal(path string) error {
	if err := os.Remove(path); err != nil {
		return err
	}
	return durable.SyncDir(filepath.Dir(path))
}
