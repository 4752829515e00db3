package archive

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"genlock/internal/storage/audit"
	"genlock/internal/storage/index"
	"genlock/internal/storage/marks"
)

// Marks are the marks of an archive.
type Marks struct{ archive *Archive }

// Marks returns the archive's marks. It reads nothing yet.
func (a *Archive) Marks() Marks { return Marks{a} }

// All returns all marks, whichever process made them.
func (k Marks) All() (*marks.Set, error) {
	if err := checkDisk(k.archive.Dir); err != nil {
		return nil, fmt.Errorf("cannot read %s: %w", k.archive.Dir, err)
	}
	return k.archive.marks.Read()
}

// Add gives a mark its id, and returns when it is safely on the disk. Its cameras must have footage or be among
// the expected ones, since a misspelt name would protect nothing.
func (k Marks) Add(ctx context.Context, m marks.Mark, expected []string) (marks.Mark, error) {
	m.Label = strings.TrimSpace(m.Label)
	err := m.Check()
	if err != nil {
		return m, err
	}
	if m.Cameras, err = k.SpellCameras(ctx, m.Cameras, expected); err != nil {
		return m, err
	}
	adopt, err := k.adopter()
	if err != nil {
		return m, err
	}
	set, err := k.All()
	if err != nil {
		return m, err
	}
	if len(set.Marks) >= marks.MaxMarks {
		return m, marks.ErrTooMany
	}
	m.ID, m.CreatedUS = marks.NewID(m.StartUS), time.Now().UnixMicro()
	for i := 0; m.Protect && i < len(m.Cameras); i++ {
		k.archive.marks.KeepName(m.Cameras[i])
	}
	if err := k.archive.marks.Put(m, adopt); err != nil {
		return m, fmt.Errorf("cannot store the mark in %s: %w", k.archive.Dir, err)
	}
	return m, nil
}

// AddBy is Add for a person or a program, which the audit log names.
func (k Marks) AddBy(ctx context.Context, by audit.Actor, m marks.Mark, expected []string) (marks.Mark, error) {
	m, err := k.Add(ctx, m, expected)
	if err == nil {
		k.archive.Audit(audit.OfMark(audit.MarkAdded, by, m))
	}
	return m, err
}

// Get returns a mark and whether it can be read. One that cannot protects all cameras.
func (k Marks) Get(id string) (m marks.Mark, found bool) {
	if set, err := k.All(); err == nil {
		if i := slices.IndexFunc(set.Marks, func(m marks.Mark) bool { return m.ID == id }); i >= 0 {
			return set.Marks[i], true
		}
	}
	return marks.Mark{ID: id, Protect: true}, false
}

// RemoveBy is Remove for a person or a program, which the audit log names.
func (k Marks) RemoveBy(by audit.Actor, id string) error {
	m, _ := k.Get(id)
	err := k.Remove(id)
	if err == nil {
		k.archive.Audit(audit.OfMark(audit.MarkRemoved, by, m))
	}
	return err
}

// Remove deletes a mark, or returns marks.ErrUnknown.
func (k Marks) Remove(id string) error {
	adopt, err := k.adopter()
	if err != nil {
		return err
	}
	return k.archive.marks.Remove(id, adopt)
}

// Take stores a mark that has been changed or that another node has made, unless it has been removed here.
func (k Marks) Take(m marks.Mark) error {
	adopt, err := k.adopter()
	if err != nil {
		return err
	}
	return k.archive.marks.Put(m, adopt)
}

// Removed reports whether Remove has deleted a mark.
func (k Marks) Removed(id string) bool { return k.archive.marks.Removed(id) }

// Forget deletes a mark whose footage is gone.
func (k Marks) Forget(id string) error { return k.archive.marks.Forget(id) }

// ShareOrWarn is Share for a command that succeeds whether or not the bucket can be reached.
func (k Marks) ShareOrWarn(ctx context.Context) {
	if err := k.Share(ctx); err != nil {
		k.archive.log.Warn("the marks reach the bucket only when genlock next can reach it from here", "cause", err)
	}
}

// Share merges the marks with the bucket's now, if there is one.
func (k Marks) Share(ctx context.Context) error {
	if k.archive.bucket == nil {
		return nil
	}
	if problem := k.archive.BucketProblem(); problem != "" {
		return errors.New(problem)
	}
	return k.archive.bucket.SyncMarks(ctx)
}

// SpellCameras returns some cameras' names as the archive or the expected cameras spell them, sorted and each once.
// It is an *UnknownError if one is neither.
func (k Marks) SpellCameras(ctx context.Context, names, expected []string) ([]string, error) {
	spelt := []string{}
	if len(names) == 0 {
		return spelt, nil
	}
	streams, err := ask(ctx, k.archive, (*index.Index).Streams)
	if err != nil {
		return nil, err
	}
	if k.archive.others != nil {
		streams = append(streams, k.archive.others.Streams(ctx)...)
	}
	known := slices.Clone(expected)
	for _, u := range streams {
		known = append(known, u.Camera)
	}
	for _, name := range names {
		i := slices.Index(known, name)
		if i < 0 {
			i = slices.IndexFunc(known, func(k string) bool { return marks.Fold(k) == marks.Fold(name) })
		}
		if i < 0 {
			slices.Sort(known)
			return nil, &UnknownError{fmt.Sprintf("there is no camera %q; the cameras are %q", name, slices.Compact(known))}
		}
		spelt = append(spelt, known[i])
	}
	slices.Sort(spelt)
	return slices.Compact(spelt), nil
}

// adopter returns how this user's new files become ones that the recorder can read and delete.
func (k Marks) adopter() (marks.Adopt, error) {
	if err := checkDisk(k.archive.Dir); err != nil {
		return nil, fmt.Errorf("cannot write to %s: %w", k.archive.Dir, err)
	}
	foreign := CheckOwner(k.archive.Dir)
	switch {
	case !k.archive.recording && isGuest(k.archive.Dir): // a guest who has made the index passes CheckOwner
		return inherit, nil
	case k.archive.recording || foreign == nil:
		return func(*os.Root, string) error { return nil }, nil
	case os.Geteuid() == 0:
		return k.giveToOwner, nil
	default:
		return nil, foreign
	}
}

// giveToOwner needs root's rights.
func (k Marks) giveToOwner(root *os.Root, name string) (err error) {
	for _, path := range []string{lastBootPath(k.archive.Dir), StateDir(k.archive.Dir), k.archive.Dir} {
		var info os.FileInfo
		if info, err = os.Stat(path); err == nil {
			return root.Lchown(name, int(ids(info).Uid), int(ids(info).Gid))
		}
	}
	return err
}
