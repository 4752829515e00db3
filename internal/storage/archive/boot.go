package archive

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"os"
	"path/filepath"
	"time"

	"genlock/internal/clock/host"
	"genlock/internal/durable"
	"genlock/internal/storage/index"
	"genlock/internal/storage/retention"
)

// lastBoot is the boot in which a recorder last used an archive. It is stored so that the next boot has its number
// from its first segment on, however long the index takes to read.
type lastBoot struct {
	ID     string `json:"boot_id"`
	Number int64  `json:"boot_number"`
	// User has the file written again when another user records. Its owner is then the archive's.
	User int `json:"user"`
}

// processBoot stands in for the boot's id where that cannot be read.
var processBoot = rand.Text()

func lastBootPath(dir string) string { return filepath.Join(StateDir(dir), "boot.json") }

// readLastBoot returns the zero value if the file is lost. The segments have the numbers too.
func readLastBoot(dir string) lastBoot { return durable.ReadOrZero[lastBoot](lastBootPath(dir)) }

// Host reads the host's clock, with the number that this boot has in the archive.
func (k *Writer) Host() host.State {
	state := k.host()
	state.BootID = cmp.Or(state.BootID, processBoot)
	state.BootNumber = k.bootNumber.Load()
	return state
}

// presentBoot returns what the host's clock says of this boot.
func (k *Writer) presentBoot() index.Boot {
	state := k.Host()
	sinceBootUS := (time.Duration(state.At) + state.Suspended).Microseconds()
	b := index.Boot{ID: state.BootID, Number: state.BootNumber, FirstUS: sinceBootUS, LastUS: sinceBootUS}
	b.Date(state.Wall, state.Synced)
	return b
}

// numberBoot gives this boot a number above those of all others.
func (k *Writer) numberBoot(known []index.Boot) {
	stored, present := readLastBoot(k.Dir), k.presentBoot()
	for _, b := range append(known, index.Boot{ID: stored.ID, Number: stored.Number}) {
		if b.ID == present.ID {
			present.Number = max(present.Number, b.Number)
		} else if b.Number > 0 {
			present.Number = max(present.Number, b.Number+1)
		}
	}
	k.bootNumber.Store(present.Number)
	if last := (lastBoot{present.ID, present.Number, os.Geteuid()}); last != stored && last.Number > 0 {
		data, _ := json.Marshal(last) // of text and a number
		// On a full disk this is tried again at the next refresh.
		_ = durable.Replace(lastBootPath(k.Dir), data)
	}
}

// noteBoot tells an index that is up to date of this boot, so that its time counts even while nothing is recorded.
func (k *Writer) noteBoot(ctx context.Context) error {
	boots, err := ask(ctx, k.Archive, (*index.Index).Boots)
	if err != nil {
		return err
	}
	k.bootNumber.CompareAndSwap(0, 1)
	k.numberBoot(boots)
	change := index.Change{Boots: []index.Boot{k.presentBoot()}}
	eras := retention.History(boots, change.Boots[0])
	for i := 0; i < len(eras)-1 && !eras[i].HasFootage; i++ {
		change.ForgetBoots = append(change.ForgetBoots, eras[i].ID)
	}
	return k.apply(ctx, change)
}
