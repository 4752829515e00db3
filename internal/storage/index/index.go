// Package index is the SQLite index of an archive. It holds nothing that the
// segments and the bucket do not, so it can always be thrown away and built again.
package index

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"

	"github.com/mattn/go-sqlite3"

	"genlock/internal/durable"
)

// Index is safe for concurrent use, and several processes may share its file.
type Index struct {
	db *sql.DB
	// whole makes the queries take in the bucket's footage.
	whole bool
	// stored is false in memory. tears is their count when the index was opened.
	stored bool
	tears  int64
}

const options = "_busy_timeout=10000&_foreign_keys=on&_txlock=immediate"

func fileURI(path, query string) string {
	return (&url.URL{Scheme: "file", OmitHost: true, Path: path, RawQuery: query}).String()
}

// Open opens or makes the index in a file.
func Open(path string) (*Index, error) {
	// Closing a descriptor of a file that SQLite has open would drop its locks.
	if file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, durable.FileMode); err == nil {
		_ = file.Close()
	}
	// A commit that a power cut undoes is read back from the segments.
	db, err := sql.Open("sqlite3", fileURI(path, options+"&_journal_mode=WAL&_synchronous=NORMAL"))
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(4)
	watchTears()
	return ready(&Index{db: db, stored: true, tears: tears()})
}

// OpenMemory makes an index that is not stored. It starts as a copy of the one
// at path, if that can be read.
func OpenMemory(path string) (*Index, error) {
	// A reader who may not make the WAL's files can still read the main one.
	for _, mode := range []string{"mode=ro", "immutable=1"} {
		if x, err := openMemory(func(db *sql.DB) error { return restore(db, fileURI(path, mode)) }); err == nil {
			return x, nil
		}
	}
	return OpenEmpty()
}

// OpenEmpty makes an empty index that is not stored.
func OpenEmpty() (*Index, error) { return openMemory(func(*sql.DB) error { return nil }) }

func openMemory(fill func(*sql.DB) error) (*Index, error) {
	db, err := sql.Open("sqlite3", ":memory:?"+options)
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(1) // each connection would be a database of its own
	if err := fill(db); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return ready(&Index{db: db})
}

func restore(db *sql.DB, uri string) error {
	from, err := (&sqlite3.SQLiteDriver{}).Open(uri)
	if err != nil {
		return err
	}
	defer func() { _ = from.Close() }()
	to, err := db.Conn(context.Background())
	if err != nil {
		return err
	}
	defer func() { _ = to.Close() }()
	return to.Raw(func(conn any) error {
		backup, err := conn.(*sqlite3.SQLiteConn).Backup("main", from.(*sqlite3.SQLiteConn), "main")
		if err != nil {
			return err
		}
		done, err := backup.Step(-1)
		if err == nil && !done {
			err = sqlite3.ErrBusy
		}
		return errors.Join(err, backup.Finish())
	})
}

func ready(x *Index) (*Index, error) {
	err := migrate(x.db)
	if x.stored {
		err = x.Diagnose(err)
	}
	if err != nil {
		return nil, errors.Join(err, x.Close())
	}
	return x, nil
}

// Close closes the index.
func (x *Index) Close() error { return x.db.Close() }

// Remove deletes the files of the index at path.
func Remove(path string) (err error) {
	for _, suffix := range []string{"-wal", "-shm", ""} {
		if e := os.Remove(path + suffix); !errors.Is(e, fs.ErrNotExist) {
			err = errors.Join(err, e)
		}
	}
	return err
}

type querier interface {
	Query(string, ...any) (*sql.Rows, error)
}

func oneColumn[T any](value *T) []any { return []any{value} }

// collect reads every row of a query into the fields that columns points to.
func collect[T any](q querier, columns func(*T) []any, query string, args ...any) ([]T, error) {
	rows, err := q.Query(query, args...)
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	var all []T
	var zero, item T
	for fields := columns(&item); rows.Next(); all, item = append(all, item), zero {
		if err := rows.Scan(fields...); err != nil {
			return nil, fmt.Errorf("%w: %w", errUnsound, err) // a value does not fit its column
		}
	}
	return all, rows.Err()
}
