"""What the searcher knows. Nothing here has a file, a thread or a clock.

    records -> contacts -> alerts -> cards -> news

`Search.take` makes contacts of records, and is all that changes anything. The rest are functions of the contacts.
"""
