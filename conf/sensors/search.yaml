# The best set of units of each size, by beam search: each size extends the best sets of the size before.
defaults: [all, _self_]
combine: search
