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

// readJournal returns the plan of a job that is under way, or the zero value if there is none.
func readJournal[T any](path string) (T, error) {
	var plan, none T
	data, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(data, &plan)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return none, fmt.Errorf("cannot read %s: %w", path, err)
	}
	return plan, nil
}

// dropJournal says that a job is done.
func dropJournal(path string) error {
	if err := os.Remove(path); err != nil {
		return err
	}
	return durable.SyncDir(filepath.Dir(path))
}
