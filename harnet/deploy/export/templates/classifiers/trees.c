/* A branch sends the inputs to its child if the one that it tests is at most its threshold, and to the node after
 * that if not. A leaf tests INPUTS, and its child is its row of class shares. */
{{ table("roots", c.roots) }}
{{ table("node_inputs", c.tested) }}
{{ table("node_thresholds", c.threshold) }}
{{ table("node_children", c.child) }}
{{ table("leaf_shares", c.leaves) }}

static int classify(State *s, float *x)
{
    memset(s->scores, 0, sizeof s->scores);
    for (long tree = 0; tree < {{ c.roots.size }}; tree++) {
        long node = roots[tree];
        while (node_inputs[node] != INPUTS)
            node = node_children[node] + (x[node_inputs[node]] > node_thresholds[node]);
        for (int label = 0; label < CLASSES; label++)
            s->scores[label] += leaf_shares[(long)node_children[node] * CLASSES + label];
    }
    return {{ decide }}(s->scores);
}
