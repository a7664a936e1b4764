subjects: null  # use only these subjects, such as [p1,p2]
classes: null  # use only these activities
rest: null  # a class, such as other, for all the time that is left without a label
