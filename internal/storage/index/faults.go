package index

import (
	"errors"
	"fmt"
	"slices"

	"github.com/mattn/go-sqlite3"
)

var (
	errNewer   = errors.New("the index was made by a newer genlock")
	errUnsound = errors.New("the index fails its integrity check")
	errTorn    = errors.New("the index's shared memory has been cut short")
)

// Corrupt reports whether err means that the index must be built again.
func Corrupt(err error) bool {
	if errors.Is(err, errNewer) || errors.Is(err, errUnsound) || errors.Is(err, errTorn) {
		return true
	}
	e, ok := errors.AsType[sqlite3.Error](err)
	return ok && (e.Code == sqlite3.ErrCorrupt || e.Code == sqlite3.ErrNotADB ||
		e.ExtendedCode == sqlite3.ErrIoErrShortRead)
}

// Unusable reports whether err means that the index's file cannot serve at present, as when the disk is full,
// read-only, gone or kept busy.
func Unusable(err error) bool {
	_, ok := errors.AsType[sqlite3.Error](err)
	return ok && !Corrupt(err)
}

// Diagnose takes the outcome of a use of the index, and makes it Corrupt if the index is to blame. SQLite gives the
// same codes for a damaged index as for a transaction that a full disk has ended, so for those it is examined.
func (x *Index) Diagnose(err error) error {
	if x.stored && x.tears != tears() {
		return errTorn
	}
	if e, ok := errors.AsType[sqlite3.Error](err); ok && (e.Code == sqlite3.ErrError || e.Code == sqlite3.ErrConstraint) {
		if verdict := x.Check(); Corrupt(verdict) {
			return fmt.Errorf("%w: %w", verdict, err)
		}
	}
	return err
}

// Check reads the whole index, and returns an error if it is not sound.
func (x *Index) Check() error {
	var verdict string
	if err := x.db.QueryRow("PRAGMA integrity_check(1)").Scan(&verdict); err != nil {
		return err
	}
	own, err := x.schema()
	wanted, failed := wantedSchema()
	if err = errors.Join(err, failed); err != nil {
		return err
	}
	var orphans bool
	err = x.db.QueryRow("SELECT EXISTS (SELECT 1 FROM pragma_foreign_key_check)").Scan(&orphans)
	if verdict != "ok" || orphans || !slices.Equal(own, wanted) {
		return errUnsound
	}
	return err
}

func (x *Index) schema() ([]string, error) {
	return collect(x.db, oneColumn[string],
		"SELECT sql FROM sqlite_schema WHERE name NOT LIKE 'sqlite_%' ORDER BY name")
}

func wantedSchema() ([]string, error) {
	x, err := OpenEmpty()
	if err != nil {
		return nil, err
	}
	defer func() { _ = x.Close() }()
	return x.schema()
}
