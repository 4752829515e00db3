// Package crash tells a recorder how the ones before it ended, so that it can leave out what crashed them.
package crash

import (
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"genlock/internal/durable"
)

const (
	// Tolerated is how many ends in a row, with no plugin to blame, leave out the filters and outputs.
	// Twice as many leave out the plugin files too.
	Tolerated = 3
	// Steady is how long a recorder must run to break such a row.
	Steady = 10 * time.Minute
)

// Verdict is what a recorder must leave out.
type Verdict struct {
	// Culprits are the files of the plugins that have crashed.
	Culprits []string `json:"culprits,omitempty"`
	// Extras means all filters and outputs, and Files all the plugin files of the config.
	Extras bool `json:"extras,omitempty"`
	Files  bool `json:"files,omitempty"`
}

// record is on the disk while a recorder runs. One that finds it follows a sudden end.
type record struct {
	Verdict
	// Unexplained counts the sudden ends in a row that no plugin could be blamed for.
	Unexplained int `json:"unexplained,omitempty"`
}

// Watch keeps the record of the running recorder. There is one to a process.
type Watch struct {
	Verdict
	path, trace string
	steady      *time.Timer

	mu     sync.Mutex
	closed bool
}

// Begin reads what the last recorder left in a folder, and prepares for a crash of this one. blame picks the culprit
// from the libraries on a stack, innermost first, or returns "". The watch is of use even if there is an error.
func Begin(dir string, blame func(stack []string) string) (*Watch, error) {
	w := &Watch{path: filepath.Join(dir, "crashes.json"), trace: filepath.Join(dir, "crash-stack.txt")}
	var r record
	if text, err := os.ReadFile(w.path); err == nil {
		_ = json.Unmarshal(text, &r) // a damaged record still shows a sudden end
		r.judge(blame(readTrace(w.trace)))
	}
	w.Verdict = r.Verdict
	w.steady = time.AfterFunc(Steady, func() {
		_ = w.save(record{Verdict: w.Verdict}) // the count then only stays too high
	})
	traceTo(w.trace)
	return w, errors.Join(w.save(r), remove(w.trace))
}

func (r *record) judge(culprit string) {
	if culprit != "" && !slices.Contains(r.Culprits, culprit) {
		r.Culprits = append(r.Culprits, culprit)
		return
	}
	r.Unexplained++
	if r.Unexplained >= Tolerated {
		r.Extras, r.Files, r.Unexplained = true, r.Extras, 0
	}
}

func (w *Watch) save(r record) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.closed {
		return nil
	}
	text, _ := json.Marshal(r) // of text and numbers
	return durable.Replace(w.path, text)
}

// Close notes an orderly end, after which all is tried again.
func (w *Watch) Close() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.closed = true
	w.steady.Stop()
	return remove(w.path)
}

func remove(path string) error {
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
