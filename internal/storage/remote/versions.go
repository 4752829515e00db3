package remote

import (
	"context"
	"slices"
	"strings"

	"github.com/minio/minio-go/v7/pkg/lifecycle"
)

// versionAdvice says what to set if the bucket keeps deleted objects for ever. genlock does not delete versions
// itself: they are what saves the footage from someone who has the recorder's keys.
func (c *client) versionAdvice(ctx context.Context) string {
	ctx, cancel := context.WithTimeout(ctx, answerWait)
	defer cancel()
	// The keys may lack the right to ask. Then the first deletion tells.
	versioning, _ := c.core.GetBucketVersioning(ctx, c.settings.Bucket)
	if !versioning.Enabled() && !c.replies.versioned.Load() {
		return ""
	}
	rules, err := c.core.GetBucketLifecycle(ctx, c.settings.Bucket)
	if err == nil && slices.ContainsFunc(rules.Rules, c.expiresVersions) {
		return ""
	}
	r, answered := asRefusal(c.explain(ctx, err))
	if err != nil && !answered {
		return ""
	}
	advice := "the bucket " + c.settings.Bucket + " keeps versions, so a deletion frees no room: give it a lifecycle " +
		`rule with NoncurrentVersionExpiration (in Backblaze B2, "Keep only the last version of the file")`
	if answered && r.code != "NoSuchLifecycleConfiguration" {
		advice += "; if it has one, let the keys read it (s3:GetLifecycleConfiguration)"
	}
	return advice
}

// expiresVersions reports whether a rule deletes the old versions of all objects under the prefix.
func (c *client) expiresVersions(r lifecycle.Rule) bool {
	f := r.RuleFilter
	return r.Status == "Enabled" && r.NoncurrentVersionExpiration.NoncurrentDays > 0 &&
		r.NoncurrentVersionExpiration.NewerNoncurrentVersions == 0 &&
		strings.HasPrefix(c.prefix, r.Prefix+f.Prefix+f.And.Prefix) && f.Tag.IsEmpty() && len(f.And.Tags) == 0 &&
		f.ObjectSizeLessThan+f.ObjectSizeGreaterThan+f.And.ObjectSizeLessThan+f.And.ObjectSizeGreaterThan == 0
}
