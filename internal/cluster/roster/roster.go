// Package roster is what a node remembers of its cluster, so that it can do without etcd.
package roster

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"

	"genlock/internal/durable"
)

const fileName = "cluster.json"

// Roster is shared between goroutines, so its maps and slices are replaced and never changed.
type Roster struct {
	// Self is the node's own name, and Cameras are those that it was last given.
	Self    string   `json:"node"`
	Cameras []string `json:"cameras"`
	// Nodes has every node that has been seen lately, this one too.
	Nodes  map[string]Node `json:"nodes"`
	Leader string          `json:"leader"`
	// Secret is the one that is kept in etcd, if any is.
	Secret string `json:"secret,omitempty"`
}

// Node is a member of the cluster, or one that was.
type Node struct {
	Address string `json:"address"`
	// AwayUS is when it was found to be gone, or 0 while it is there. Stopped means that it announced its going.
	AwayUS  int64 `json:"away_us,omitempty"`
	Stopped bool  `json:"stopped,omitempty"`
}

// Load reads the roster in a folder. It is empty if there is none.
func Load(folder string) (r Roster, err error) {
	path := filepath.Join(folder, fileName)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return r, nil
	}
	if err == nil && json.Unmarshal(data, &r) != nil {
		return Roster{}, fmt.Errorf("%s is damaged", path)
	}
	return r, err
}

// Save stores the roster in a folder that exists.
func (r Roster) Save(folder string) error {
	data, _ := json.Marshal(r) // of text and numbers
	return durable.Replace(filepath.Join(folder, fileName), append(data, '\n'))
}

// Follow returns a function that gives the roster which a recorder keeps in a folder, or the last that could be read.
func Follow(folder string) (func() Roster, error) {
	const freshFor = time.Second
	last, err := Load(folder)
	read := time.Now()
	var mu sync.Mutex
	return func() Roster {
		mu.Lock()
		defer mu.Unlock()
		if time.Since(read) > freshFor {
			if r, err := Load(folder); err == nil {
				last = r
			}
			read = time.Now()
		}
		return last
	}, err
}
