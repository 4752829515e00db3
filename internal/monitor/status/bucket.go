package status

import (
	"fmt"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"genlock/internal/storage/remote"
)

// Bucket is how a recorder's uploads are going.
type Bucket = remote.Status

// DescribeBacklog says what waits for the bucket.
func DescribeBacklog(b *Bucket) string {
	if b.Segments == 0 {
		return "nothing waits"
	}
	return fmt.Sprintf("%s (%s) to upload, the oldest for %v", english.Plural(int(b.Segments), "segment", ""),
		humanize.Bytes(uint64(b.Bytes)), time.Duration(b.BacklogAge)*time.Second)
}

// DescribeBucket gives the lines of genlock status.
func DescribeBucket(b *Bucket) string {
	text := fmt.Sprintf("Bucket: %s; %s (%s) uploaded.\n", DescribeBacklog(b),
		english.Plural(int(b.Uploaded), "segment", ""), humanize.Bytes(uint64(b.UploadedBytes)))
	if b.Lost > 0 {
		text += fmt.Sprintf("Deleted before upload: %s.\n", english.Plural(int(b.Lost), "segment", ""))
	}
	if b.Problem != "" {
		text += "Bucket trouble: " + b.Problem + "\n"
	}
	if b.Advice != "" {
		text += "Bucket advice: " + b.Advice + "\n"
	}
	return text
}
